"""Have a spare core compile the proof's kernels, while this process compiles the search's."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from engine.language.model import Model
from engine.numerics.conditions.problem import problem_of
from engine.numerics.kernels import awaits_compilation
from engine.proof.outer.image import LOCAL_CHART
from engine.proof.outer.operator import Operator
from engine.proof.outer.outer_set import OuterSet
from engine.proof.tubes.cell_kernel import examine_cells
from engine.proof.tubes.chart import Axes
from engine.proof.tubes.examination import flat_predictors
from engine.search.guides import markov_guide
from engine.search.proving import Proof
from mpi_jobs import Team
from mpi_jobs.cores import own_seat


@contextmanager
def compiling_ahead(team: Team) -> Iterator[None]:
    """The two share the cache. Nothing depends on the other process, or waits for its end."""
    helper = None
    if team.is_root and awaits_compilation(examine_cells) and own_seat().usable_cores > 1:
        helper = _start()
    try:
        yield
    finally:
        if helper is not None:
            helper.kill()
            helper.wait()


def _start() -> subprocess.Popen[bytes] | None:
    # Run from there, it imports this very copy of the engine.
    root, silent = Path(__file__).parents[2], subprocess.DEVNULL
    folders = {x: os.environ.get(x) for x in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    try:
        return subprocess.Popen(
            [sys.executable, "-m", __name__],
            cwd=root,
            env=os.environ | {x: os.path.abspath(path) for x, path in folders.items() if path},
            stdin=silent,
            stdout=silent,
            stderr=silent,
        )
    except OSError:
        return None


def prove_a_tiny_model() -> Proof:
    """Prove that v = 0 in the simplest of economies, with the slowest compilation first."""
    model = Model("tiny")
    x, v = model.state("x", -1, 1), model.auxiliary("v", -1, 1)
    model.condition("state", x.next == x / 2)
    model.condition("value", v == v.next / 2)
    problem, axes = problem_of(model.statement), Axes(model.statement.grid_states, (4,))
    unknowns = np.zeros((axes.mesh.size, problem.system.stored))
    proof = Proof(markov_guide(problem, axes, unknowns[:, :1].copy(), unknowns))
    nowhere = flat_predictors(problem.widened(unknowns[:0]), 1)
    proof.guide.examiner(np.empty(0, np.int64), nowhere, np.empty((0, 1, 1)))
    outer = OuterSet.start(Operator(model.statement, LOCAL_CHART, 1), (4,), 0)
    while not proof.sweep(outer, Team()):
        pass
    return proof


if __name__ == "__main__":
    prove_a_tiny_model()
