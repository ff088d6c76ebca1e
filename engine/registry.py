"""The engine's methods and kinds of solution. Each is imported only when it is used.

A result file names a key of `KINDS`, never a module, so loading one cannot run foreign code.
"""

from pkgutil import resolve_name

from engine.errors import unknown_name
from engine.job import Job, Method
from engine.solution import Solution

METHODS = {
    "sets": "engine.registry:solve_for_set",
    "time-iteration": "engine.functions.time_iteration:solve",
    "collocation": "engine.functions.collocation:solve",
    "pea": "engine.pea.solver:solve",
}

CELL_TESTS = {
    "certified": "engine.certified.cell_test:solve",
    "sampled": "engine.sampled.cell_test:solve",
}

KINDS = {
    "certified-set": "engine.certified.solution:CertifiedSet",
    "sampled-set": "engine.sampled.solution:SampledSet",
    "policy": "engine.functions.solution:Policy",
    "parameterised-expectations": "engine.pea.solution:ParameterisedExpectations",
    "discrete-policy": "engine.discrete.solution:DiscretePolicy",
}


def find_method(name: str, own: dict[str, Method]) -> Method:
    if name in own:
        return own[name]
    if name not in METHODS:
        raise unknown_name("method", name, [*own, *METHODS])
    return resolve_name(METHODS[name])


def solution_class(kind: str) -> type[Solution]:
    if kind not in KINDS:
        raise unknown_name("kind of result", kind, KINDS)
    return resolve_name(KINDS[kind])


def solve_for_set(job: Job) -> Solution:
    if job.settings.test not in CELL_TESTS:
        raise unknown_name("cell test", job.settings.test, CELL_TESTS)
    return resolve_name(CELL_TESTS[job.settings.test])(job)
