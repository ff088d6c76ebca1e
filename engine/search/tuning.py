"""Every threshold of the certified search, with its reason. No claim depends on any of them.

Work is counted and not timed, so that a run takes the same steps on any machine and any ranks.
"""

# The grids that a run passes through.

COARSEST = 8
"""Cells along the longest axis of the first grid, at most. Its sweeps cost next to nothing."""
THICK_SET_CELLS = 2**18
"""The default lattice is the finest on which a set that fills V0 has this many charted cells."""
FEWEST_CUTS, MOST_CUTS = 2, 10
"""Halvings of each auxiliary variable. Fewer part no branches, and more add only cells."""
CONTROL_COST = 16
"""A cell with free controls costs about this many others, as it always uses up its boxes."""
TOLERANCE, COARSE_TOLERANCE = 0.02, 0.3
"""The share that a cell may still lose when a grid is left. The next grid makes up for more."""
CALM_SWEEPS, MEMORY = 3, 12
"""A rate of loss is read from the first number of sweeps, and a standstill from the second."""
NEWS, STANDSTILL = 200, 10
"""The tolerance over the first is the least loss that has a cell's dependants tested again. Over
the second, it is the mean loss of a set that has stood still."""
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
EMPTY_SWEEP = 1e5
"""What a sweep costs beside its cells: some 3 milliseconds."""
LONG_WHILE_WIDE, LONG_WHILE_THIN = 0.4, 2
"""In quotas. A search that has spent this much breaks off, so that existence is proved first."""
WHOLE_SEARCH, USUAL_SITES = 8, {0: 1, 1: 256, 2: 32**2}
"""In quotas, on a grid of up to the default size and in proportion beyond it. With more states that
size is 12 cubed."""
WHOLE_RUN = 1.5
"""Against that, the work of all phases where the engine chose the bounds: some 70 seconds."""
LEFT_FOR_A_WIDE_SET, LEFT_FOR_ITS_SEARCH = 0.35, 0.15
"""The shares of it that a run keeps once it has tried to prove existence, while its set is wide."""
PROOF_WORK, FIT_WORK = 17, 0.15
"""The work of testing a cell of a tube, for each unknown squared, and a node's share of that."""
USUAL_ROUNDS, LADDER_SHARE = 4, 0.1
"""Such a run narrows only if it can afford so many rounds, and its ladder gets this effort."""
SHARE_FOR_A_SINK = 0.2
"""Around an indeterminate steady state the set is truly thick, and gets this share of a quota."""
WORTHWHILE = 0.15
"""The share that the average cell must lose from one review to the next."""
HOPELESS_GAIN, PATIENCE, FADING = 0.03, 16, 0.8
"""A smaller gain will do for so many reviews, unless it falls to this share of the best. A set that
is eaten away from its edges starts slowly, and then collapses."""
FEWEST_SWEEPS = 3
"""A cut gains nothing until the cells that it made have been tested, and their dependants."""
DEAREST_GRID = 1.5
"""In quotas. A set that was cut short moves to no grid whose sweep would cost more."""
DEAREST_LATE_CUT = 0.5
"""The same, for a cut along the auxiliary variables."""
SHARED_QUOTAS, LEAST_SHARE = 5, 1e-3
"""The cells of a sweep share so many quotas, but each may take this much of one."""
COSTLY_STAGE = 5e6
"""Cells times instructions times slots: 15 seconds or more, which a proof may spare."""
CHEAP_STAGE = COSTLY_STAGE / 4
"""A stage beyond those asked for must cost much less."""
MUCH_OF_V0 = 0.25
"""A set that usually keeps this share of V0's height will not be thin after one more stage."""

# Facets, for free controls.

FACET_SLOTS, FACET_AUXILIARIES, NORMALS_PER_DIMENSION = 48, 4, 24
"""Beyond these sizes the linear programmes cost more than the cells."""
FINEST_FACET, THINNEST_EXTENT = 2e-4, 1e-4
"""A facet is resolved to a share of the set's width, which counts as at least a share of V0's."""
FACET_DOUBT, LARGEST_FACET_LOSS = 0.05, 0.1
"""While facets move, each is resolved only to this share of the last loss, counted up to this."""
OLD_NORMAL = 0.03
"""An old normal competes with the new as a face of this size, so that normals settle."""
SHRINKAGE_PER_TURN, WORTH_A_CLOSING_TURN = 0.15, 0.003
"""The frontier turns as the set shrinks. New normals are chosen after such a loss, and after the
smaller one if the set has settled."""
FIRST_TURNS, MOST_TURNS, MOST_CLOSING_TURNS = 6, 100, 6
"""The first turns build the frontier up from the axes. The limits make a run end."""

# The other frame.

OTHER_FRAME_SHARE = 0.15
"""Of the work that a run has left."""
THIN_TERMS, HOPELESS_TERMS = 4e-3, 0.5
"""At the first usual width the terms have done their work. Above the second they give nothing."""

# The function that a proof is tried around.

CHART_CELLS = {1: 128, 2: 32, 3: 8}
"""The fewest along each axis, by the number of states, for a cubic good to about 1e-7."""
FAILING_ITERATION, DEAREST_ITERATION = 3e6, 3e7
"""In nodes times continuations squared. A time iteration that is failing gets half a minute, and
one whose sweeps are larger than the second would take ten."""
IDLE_ITERATION = 1e4
"""The same for one that only explains an empty set."""
THIN_BRANCH, WIDEST_ON_A_BRANCH, SHORTEST_STRETCH = 0.05, 0.2, 3
"""A branch that is usually wider than the first is no function to follow. The search leaves a few
of its cells wider, up to the second. A run of fewer cells than the third is taken for debris."""
MOST_BRANCHES, MOST_LABELS, MOST_LABEL_NODES = 6, 64, 200_000
"""Branches for each shock, labels, and their nodes. A proof's cost grows with each."""
SPREADINGS = 24
"""Newton's method spreads along a branch from one root, in at most this many rounds."""
STALE_SHIFT, SHIFT_REPEATS = 1e-6, 8
"""Beside a kink, a root is solved again while the chart's detail under it moves by this share."""

# Fitting that function.

GOAL = 5e-6
"""The relative half-width at which a tube is good enough: five digits."""
FIRST_AMPLIFICATION = 100
"""How far errors are taken to add up until that is measured: as at a rate of 0.99 a period."""
FINER_THAN_GOAL, DEFECT_LEFT, DIVERGING = 30, 1e-3, 100
"""Linear sweeps end so many times below the goal, or at this share of the defect, which is all that
a Newton step can gain. They are given up once their step has grown so many times."""
SETTLED_BY_ERROR, SETTLED_BY_GOAL = 30, 1e3
"""A chart is refined once its defect is within either multiple, as the next step will square it."""
ALL_BUT_THE_WORST, USUAL = 0.999, 0.9
"""Quantiles for a chart's error, and for what most cells need. A fold may have any size."""
ON_A_LIMIT = 1e-6
"""A root that misses a limit by less may lie on it, where the checker can still prove it."""
FIT_ROUNDS, FIT_SWEEPS = 12, 600
"""Newton steps on the chart, and linear sweeps in each: enough for five digits at 0.98."""
REFINEMENTS = {0: 0, 1: 10}
"""By the number of states, and else 5. In one dimension kinks are points, and cost little."""
LEAF_BUDGET, LEAVES_A_ROOT, SPARE_LEAVES = 8e6, 4, 20_000
"""New leaves times unknowns, over all refinements, which keeps a rank within a gigabyte. Kinks need
only a few for each cell of the grid, and some more on a small one."""
RATE_CHECKS, SWEEPS_PER_CHECK, FADED, LARGEST_AMPLIFICATION = 15, 20, 1e-2, 1e5
"""M's spectral radius is read from its powers, once they have faded or passed this size."""
OTHER_BRANCH = 0.2
"""A root this far from the chart, relatively, is taken to belong to another branch."""
MOST_PARTS, FEWEST_ROWS = 8, 8192
"""Threads share a linear sweep in parts that repay the hand-over."""

# The proof of existence.

HEADROOM, WIDEST_FIRST_TUBE = 4, 1e-3
"""Each cell first assumes this many times the tube that is expected, to spare a second test."""
LARGEST_RESIDUAL, SMALL_RESIDUAL = 30, 0.25
"""The residual that is expected is at most this multiple of the goal's, as a fold's error is no
guide to the rest. A cell's own needs no more work once it is this share of that."""
WIDEST_TUBE = 0.05
"""A tube wider than this, relatively, says too little to be worth its tests."""
THINNEST_TUBE, THINNING = 1e-7, 6
"""A cell whose conditions cannot bear the tube that it assumed tries one this much thinner."""
WIDENING, MOST_WIDENINGS = 1.5, 8
"""A cell that assumed too little asks for more than it needs, as its M will then grow."""
SMALLEST_CELL = {1: 2.0**-7, 2: 2.0**-3}
"""Against a cell of the chart's grid, by the number of states. With more, a half."""
LOOSEST_CELL, MUCH_CURVATURE, STANDING_OUT = 0.25, 0.5, 3
"""A cell that passes is halved down to this size, while curvature uses up this share of M's margin.
If not all can be, only those with this multiple of the median are."""
TIGHTENING = 4
"""With one state cells are cheap, and each new try at a proof divides that size by this."""
SAMPLED_FOR_A_PROOF, WORTH_A_SAMPLE = 32, 1000
"""So many cells tell what a proof, or a sweep of at least the second number, will come to."""
WORTH_A_FORECAST = 4e4
"""Cells times unknowns squared. A smaller proof is cheap enough to try, also on a finer chart."""
BEST_CELLS, BEYOND_THE_MARGIN = 0.25, 0.5
"""A proof is not begun if the cell at this quantile overshoots M's margin by this share of it."""
SWEEP_WORK, CELL_BUDGET = 4e6, 1e8
"""Cells times unknowns squared: in one sweep, which keeps it to seconds, and in all halving."""
FEWEST_SWEPT_CELLS, MOST_SWEPT_CELLS, MOST_ADDED_CELLS = 64, 32_768, 200_000
"""The same limits in cells: enough to share out for a large system, and a cap for a small one."""
MOST_DOUBLINGS, NEARLY_ALL, CHEAP_ATTEMPT = 2, 0.9, CELL_BUDGET / 4
"""A proof is tried again on a finer chart if it lost this share, and leaves room to halve cells."""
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
PROBE_ROOM = 1.2
"""The sample's boxes are this much wider than the linear response, which misses curvature."""
PROBE_MARGIN, PROBE_PASSES = 0.8, 0.995
"""On nine cells in ten M may use up this share of its margin, and this share of cells must pass."""
BAND_SWEEPS, BAND_SITES = 2, 4096
"""B first narrows the other unknowns to what a band allows, on grids of up to this many sites."""
NARROWING_ROUNDS, WORTH_A_ROUND, NEAR_THE_TUBE = 12, 0.03, 1.6
"""Rounds go on while they gain this share, until the radii are this multiple of the tube's."""
CLOSED, MOST_CELLS = 5, 0.95
"""A band has closed if its radii end within this multiple of the tube's, on this share of cells."""
PROBED_STATES, APART = 512, 1e-2
"""Before V0 is given up, other roots are looked for at so many states, this far from the chart."""
SAMPLED_CELLS, SAMPLED_SWEEPS, SAMPLED_WIDTH = {1: 32, 2: 12}, 60, 1e-3
"""The sampled test gives a second opinion too, on a grid and to a width that cost seconds."""
DEAREST_SAMPLING = 5e-5
"""Its cells times continuations squared, at most, for each unit of work that the run is allowed."""

# The ladder, which widens a band that has closed.

RUNGS = (0.004, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0)
"""Their widths, which then double. The checker's errors grow with the square of a step."""
THIN_RUNG = 1e-3
"""Where no band has closed, a ladder starts from this width. A thinner rung costs far more."""
WORTH_THE_TUBE = 5 * THIN_RUNG
"""If such a ladder ends below this band, the result is the tube, which is far thinner."""
WORTH_TURNING, FENCES, FENCE_EXCESS = 1.5, (0.02, 0.1), 1.15
"""The faces take other directions if B then gains this multiple. Their fence is as wide as that
gain, within these limits, and a little more, as a steep chart's size changes within a cell."""
MOST_DIRECTIONS, TURNED_STATES, TURNING_ROUNDS, MOST_OBLIQUE = 3, 64, 25, 30
"""Those are sought for so many auxiliary variables, at so many states, by so many generations of
differential evolution, among matrices up to this condition number."""
MOST_RUNGS, RUNG_EXCESS = 24, 1.02
"""A rung is a little wider than its round number, as the chart bends between its nodes."""
SHORTER_RUNGS, MODEST_GAIN = 5, 0.65
"""How often a rung that fails is followed by one that goes half as far. From then on a rung asks
for this share of the gain near the chart, which keeps it flatter."""
FIRST_RUNG, FIRST_RUNG_SCALES, FIRST_RUNG_TRIES = 0.7, (1.0, 0.9, 0.8, 0.6), 2
"""The first rung's narrowest face against the band, and the copies of it that are tried in that. If
none fits, a thinner one is proposed."""
FIRST_RUNG_FAILURES = 2
"""Then the first rung may itself be at fault, and the ladder begins again on a finer grid."""
RUNG_ROOM = 1.1
"""A later rung's usual face against its narrowest, at most, in the variable that is narrowest. More
gain would bend the rung, and the sets between two unlike rungs may have none."""
MOST_RUNG_PASSES, RUNG_SWEEPS, SETTLED = 6, 20, 0.2
"""How often the conditions are solved at each face, and the linear sweeps after each. They end once
a face moves by this share of its gain."""
RUNG_STEP = 3e-4
"""Newton's method ends at a face after a step this small, which leaves an error near its square."""
TRUST = 0.25
"""The share that is believed of what a slope promises at another corner of the continuations. Where
a portfolio is nearly indeterminate, slopes are steep and short."""
GAPS, BULGE, LEAST_GAIN = 2.0, 0.3, 0.7
"""A face has room for this multiple of the chart's gap halfway to the next node, today's and a
successor's, for this share of its own second difference, and for this share of the gain or more."""
BEYOND_THE_DOMAIN, BEYOND_THE_BOUNDS = 0.015, 0.05
"""Of the declared range of a state, and of an auxiliary variable. A bound that cuts continuations
off at a node may not do so between nodes or between rungs, so they may pass it by this much."""
FEWEST_RUNG_CELLS, MOST_RUNG_CELLS = {2: 16}, 4096
"""Along each axis, by the number of states, and else 8."""
USUAL_GAP, FIRST_GAP, LATER_GAP = 0.33, 0.035, 0.3
"""Cells are halved until nearly all gaps are within the first share of the gain. The largest is at
most the second share of the width if the rung must fit in a band, and the third for a later one."""
NEARLY_ALL_GAPS = 0.98
"""The rest lie at kinks, where a wider face costs its neighbours little."""
RUNG_WORK, DEAREST_RUNG = 3, 0.1
"""The work of proposing, for each face and unknown squared, and its most as a share of all."""
BLOCKS, MOST_TRIES = {1: 16, 2: 8}, 20_000
"""Blocks along each axis, by the number of states, and else 4; and the boxes for a face on one."""
FIRST_TASKS, RUNG_BATCH = 64, 2e8
"""So many tasks tell what a rung will cost. The rest are kept in batches of this much work."""
LADDER_WORK = 3.5e9
"""Boxes times the size of their linear programmes: some 200 seconds of one core."""
SHARE_WITH_NO_BAND = 0.07
"""Where no band has closed, B gains little, and a dear ladder seldom gets past 1%."""
CLOSED_IN = 1e-3
"""A box that is within this share of each declared range has closed in on a solution."""
RIVAL_CELLS, RIVAL_ROUNDS, RIVAL_DEFECT = {1: 32, 2: 12}, 12, 1e-6
"""Where a face stands, Newton's method looks for a second function: its grid, steps and goal."""
