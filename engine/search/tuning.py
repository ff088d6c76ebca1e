"""Every threshold of the certified search, with its reason. No claim depends on any of them.

Work is counted and not timed, so that a run takes the same steps on any machine and any ranks.
"""

# The grids that a run passes through.

COARSEST = 8
"""Cells along the longest axis of the first grid, at most. Its sweeps cost next to nothing."""
THICK_SET_CELLS = 2**18
"""The default lattice is the finest on which a set that fills V0 has this many charted cells."""
CONTROL_COST = 16
"""A cell with free controls costs about this many others, as it always uses up its boxes."""
TOLERANCE, COARSE_TOLERANCE = 0.02, 0.3
"""The share that a cell may still lose when a grid is left. The next grid makes up for more."""
CALM_SWEEPS, MEMORY = 3, 12
"""A rate of loss is read from the first number of sweeps, and a standstill from the second."""
SHARP = 1e-8
"""A width that ends a grid. A linear model's set would go on shrinking down to rounding."""
MOST_EXTRA_STAGES = 2
"""How often the cells that were asked for are halved again, for the sake of a proof at kinks."""
COPIES = 5
"""At the end of a sweep the old set, the new, and the changes in transit are all in memory."""
BAND_SAMPLES = {1: 65, 2: 17, 3: 7}
"""Points along each side of a first cell at which a declared band is laid, by number of states."""

# Which cells a sweep tests, and how hard.

BOXES = {True: 3, False: 31}
"""How many boxes a step cell may branch into, and a charted one. The first can only die whole."""
OTHER_UNKNOWNS_LOSS, LEAST_TURN = 0.02, 1e-3
"""A cell has changed if its other unknowns lose the first share, or it turns by the second."""
DEEP_SEARCH, COSTLY_SWEEP = 40, 1e6
"""Idle cells take turns once one costs so many passes over the conditions, and all so much work."""
ACTIVE, TURNS = 0.01, 4
"""A cell that has just lost this share is searched in the next sweep, and any other in turn."""
DEAREST_CUT, MILD_GROWTH = 3e7, 2
"""A cut that more than doubles the cells is made coarser if its sweep, in cells times instructions
times slots, would pass this. That is some 15 seconds."""

# When a wide set has stopped repaying its sweeps.

QUOTA = 2e8
"""The work between two reviews: some 6 seconds of one core."""
WORTHWHILE = 0.15
"""The share that the average cell must lose from one review to the next."""
HOPELESS_GAIN, PATIENCE, FADING = 0.03, 16, 0.8
"""A smaller gain will do for so many reviews, unless it falls to this share of the best. A set that
is eaten away from its edges starts slowly, and then collapses."""
FEWEST_SWEEPS = 3
"""A cut gains nothing until the cells that it made have been tested, and their dependants."""
DEAREST_GRID = 1.5
"""In quotas. A set that was cut short moves to no grid whose sweep would cost more."""
SHARED_QUOTAS, LEAST_SHARE = 5, 1e-3
"""The cells of a sweep share so many quotas, but each may take this much of one."""
COSTLY_STAGE = 5e6
"""Cells times instructions times slots: 15 seconds or more, which a proof may spare."""

# Facets, for free controls.

FACET_SLOTS, FACET_AUXILIARIES, NORMALS_PER_DIMENSION = 48, 4, 24
"""Beyond these sizes the linear programmes cost more than the cells."""
FINEST_FACET, THINNEST_EXTENT = 2e-4, 1e-4
"""A facet is resolved to a share of the set's width, which counts as at least a share of V0's."""
OLD_NORMAL = 0.03
"""An old normal competes with the new as a face of this size, so that normals settle."""
SHRINKAGE_PER_TURN, WORTH_A_CLOSING_TURN = 0.15, 0.003
"""The frontier turns as the set shrinks. New normals are chosen after such a loss, and after the
smaller one if the set has settled."""
FIRST_TURNS, MOST_TURNS, MOST_CLOSING_TURNS = 6, 100, 6
"""The first turns build the frontier up from the axes. The limits make a run end."""

# The other frame.

THIN_TERMS, HOPELESS_TERMS = 4e-3, 0.5
"""At the first usual width the terms have done their work. Above the second they give nothing."""

# The function that a proof is tried around.

CHART_CELLS = {1: 128, 2: 32, 3: 8}
"""The fewest along each axis, by the number of states, for a cubic good to about 1e-7."""
FAILING_ITERATION, DEAREST_ITERATION = 3e6, 3e7
"""In nodes times continuations squared. A time iteration that is failing gets half a minute, and
one whose sweeps are larger than the second would take ten."""
THIN_BRANCH = 0.05
"""A branch that is usually wider than this is no function to follow."""
MOST_BRANCHES, MOST_LABELS, MOST_LABEL_NODES = 6, 64, 200_000
"""Branches for each shock, labels, and their nodes. A proof's cost grows with each."""
SPREADINGS = 24
"""Newton's method spreads along a branch from one root, in at most this many rounds."""
STALE_SHIFT, SHIFT_REPEATS = 1e-6, 8
"""Beside a kink, a root is solved again while the chart's detail under it moves by this share."""

# Fitting that function.

GOAL = 5e-6
"""The relative half-width at which a tube is good enough: five digits."""
FIT_ROUNDS, FIT_SWEEPS = 12, 600
"""Newton steps on the chart, and linear sweeps in each: enough for five digits at 0.98."""
REFINEMENTS = {0: 0, 1: 10}
"""By the number of states, and else 5. In one dimension kinks are points, and cost little."""
LEAF_BUDGET = 8e6
"""New leaves times unknowns, over all refinements, which keeps a rank within a gigabyte."""
RATE_CHECKS, SWEEPS_PER_CHECK, LARGEST_AMPLIFICATION = 15, 20, 1e5
"""M's spectral radius is read from its powers, once they have faded or passed this size."""
OTHER_BRANCH = 0.2
"""A root this far from the chart, relatively, is taken to belong to another branch."""
MOST_PARTS, FEWEST_ROWS = 8, 8192
"""Threads share a linear sweep in parts that repay the hand-over."""

# The proof of existence.

HEADROOM, WIDEST_FIRST_TUBE = 4, 1e-3
"""Each cell first assumes this many times the tube that is expected, to spare a second test."""
WIDEST_TUBE = 0.05
"""A tube wider than this, relatively, says too little to be worth its tests."""
THINNEST_TUBE, THINNING = 1e-7, 6
"""A cell whose conditions cannot bear the tube that it assumed tries one this much thinner."""
WIDENING, MOST_WIDENINGS = 1.5, 8
"""A cell that assumed too little asks for more than it needs, as its M will then grow."""
SMALLEST_CELL = {1: 2.0**-7, 2: 2.0**-3}
"""Against a cell of the chart's grid, by the number of states. With more, a half."""
LOOSEST_CELL = 0.25
"""A cell that passes is halved down to this size, while that would make M much smaller."""
SWEEP_WORK, CELL_BUDGET = 4e6, 1e8
"""Cells times unknowns squared: in one sweep, which keeps it to seconds, and in all halving."""
MOST_SWEPT_CELLS, MOST_ADDED_CELLS = 32_768, 200_000
"""The same limits in cells, for small systems."""
MOST_DOUBLINGS = 2
"""How often a proof that a coarse chart lost is tried on a finer one."""
RADIUS_INFLATION, RADIUS_ROUNDS, QUICK_SWEEPS = 3e-5, 4000, 24
"""The radii aim this much too high, so that they pass before they have converged. After each round
come some sweeps in which every maximum stays where it was, which cost a tenth."""
REST_SLOTS = 64
"""A steady state of at most this many unknowns is held against the set. It takes milliseconds."""

# Ruling out other equilibria.

MOST_OF_THE_DOMAIN = 0.5
"""A tube that covers less cannot narrow the set, as the rest stays wide and leads into it."""
BANDS = (0.2, 0.1, 0.05, 0.03, 0.02, 0.01, 0.005, 0.002, 0.001)
"""Tried in turn. They are round, as users quote them."""
PROBED_CELLS, CHEAP_BAND = 2048, 4e6
"""A band is first tried on a sample, unless all its cells times unknowns squared are this few."""
PROBE_MARGIN, PROBE_PASSES = 0.8, 0.995
"""On nine cells in ten M may use up this share of its margin, and this share of cells must pass."""
BAND_SWEEPS, BAND_SITES = 2, 4096
"""B first narrows the other unknowns to what a band allows, on grids of up to this many sites."""
NARROWING_ROUNDS, WORTH_A_ROUND, NEAR_THE_TUBE = 12, 0.03, 1.6
"""Rounds go on while they gain this share, until the radii are this multiple of the tube's."""
CLOSED = 5
"""A band has closed if its radii end within this multiple of the tube's."""
PROBED_STATES, APART = 512, 1e-3
"""Before V0 is given up, other roots are looked for at so many states, this far from the chart."""
SAMPLED_CELLS, SAMPLED_SWEEPS = {1: 32, 2: 12}, 60
"""The sampled test gives a second opinion too, on a grid that costs seconds."""
