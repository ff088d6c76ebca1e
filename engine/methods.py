"""All that a model's own method needs, beside the names in `engine`. See docs/methods.md.

A method is a function from a `Job` to a `Solution`, which `Model.method` names. These names keep
their meaning from release to release, wherever their code moves.

- `Job`: `statement`, `settings`, `team`, `monitor`, and `resume_from`, a checkpoint or None.
- `Settings`: `cells`, `tolerance`, `options` and the user's other choices.
- `Options(job, known)` refuses any other `--option`. Its `choice`, `whole` and `number` read one.
- `Monitor.after_sweep(sweep, status, done, snapshot)` shows progress and saves checkpoints. On
  False, return the snapshot.
- `Team`: the ranks and threads. `map(work, items)` shares work out, and `on_root(function)` runs it
  once. Every rank must make the same calls.
- `Solution` is what a method returns, and `Intervals` the (low, high) pairs of its `values_at`.
- `Plan` and `Path`: the argument and the result of `Solution.follow`, which simulation needs.
- `DiscretePolicy.of`: a ready-made result of tables on a grid, where each state leads to one node.
- `transition_among`, `invariant_distribution`: its Markov matrix, and its long-run distribution.
- `solve_alone(build, **settings)` solves a small model on this rank, as one may while it is built.
- `kernel` and `allocating_kernel` compile with numba and cache. Only the second may create arrays.
  Both compile again when a global, a closure or another kernel that they use has changed.
- `require_memory(bytes, what, team)` refuses a job that cannot fit, before it is killed for trying.
- `unknown_name(kind, name, known)`: an `InputError` that suggests the nearest name.
- `hp_cycle`, `correlation`: for a model's headline numbers.
- `Floats`, `Ints`, `Flags`: array types for annotations.
"""

from engine.basics.arrays import Flags, Floats, Ints
from engine.basics.errors import unknown_name
from engine.core.job import Job, Monitor
from engine.core.memory import require_memory
from engine.core.options import Options
from engine.core.paths import Path, Plan
from engine.core.settings import Settings
from engine.core.solution import Intervals, Solution
from engine.numerics.jit import allocating_kernel, kernel
from engine.numerics.moments import correlation, hp_cycle
from engine.policies.discrete.distribution import invariant_distribution, transition_among
from engine.policies.discrete.solution import DiscretePolicy
from engine.running.driver import solve_alone
from mpi_jobs import Team

__all__ = [
    "DiscretePolicy",
    "Flags",
    "Floats",
    "Intervals",
    "Ints",
    "Job",
    "Monitor",
    "Options",
    "Path",
    "Plan",
    "Settings",
    "Solution",
    "Team",
    "allocating_kernel",
    "correlation",
    "hp_cycle",
    "invariant_distribution",
    "kernel",
    "require_memory",
    "solve_alone",
    "transition_among",
    "unknown_name",
]
