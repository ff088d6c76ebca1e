"""The engine's methods and kinds of solution. Each is imported only when it is used.

A result file names a kind, never a module, so loading one cannot run foreign code.
"""

from pkgutil import resolve_name

from engine.basics.errors import ModelError, check_known, unknown_name
from engine.core.job import Job, Method
from engine.core.solution import DEFINED_KINDS, Solution

METHODS = {
    "sets": "engine.core.registry:solve_for_set",
    "time-iteration": "engine.policies.functions.time_iteration:solve",
    "collocation": "engine.policies.functions.collocation:solve",
    "pea": "engine.policies.pea.solver:solve",
    "linear": "engine.search.linear:solve",
}

CELL_TESTS = {
    "certified": "engine.search.run:solve",
    "sampled": "engine.sets.sampled.cell_test:solve",
}

KINDS = {
    "certified-set": "engine.sets.certified.solution:CertifiedSet",
    "linear": "engine.sets.linear.solution:LinearSolution",
    "sampled-set": "engine.sets.sampled.solution:SampledSet",
    "policy": "engine.policies.functions.solution:Policy",
    "parameterised-expectations": "engine.policies.pea.solution:ParameterisedExpectations",
    "discrete-policy": "engine.policies.discrete.solution:DiscretePolicy",
}


def find_method(name: str, own: dict[str, Method]) -> Method:
    if name in own:
        return own[name]
    if name not in METHODS:
        raise unknown_name("method", name, [*own, *METHODS])
    return resolve_name(METHODS[name])


def solution_class(kind: str) -> type[Solution]:
    if not is_known_kind(kind):
        raise unknown_name("kind of result", kind, KINDS)
    return resolve_name(KINDS[kind]) if kind in KINDS else DEFINED_KINDS[kind]


def is_known_kind(kind: str) -> bool:
    return kind in KINDS or kind in DEFINED_KINDS


def check_kind(solution: Solution) -> None:
    """Refuse to write a result that would be read back as something else."""
    name, kind = type(solution).__name__, getattr(solution, "kind", None)
    if not isinstance(kind, str):
        raise ModelError(f"Class {name} needs a `kind`, the word that names it in a result file.")
    if kind in KINDS and not isinstance(solution, solution_class(kind)):
        raise ModelError(f"The kind of class {name}, '{kind}', is one of the engine's own.")


def solve_for_set(job: Job) -> Solution:
    check_known("cell test", job.settings.test, among=CELL_TESTS)
    return resolve_name(CELL_TESTS[job.settings.test])(job)
