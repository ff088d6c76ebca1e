"""Step cells whose continuations have all gone are dropped without another test."""

import numpy as np
import pytest
from test_operator import Planted

import engine
from engine.language.statement import Variable
from engine.proof.outer import dependants
from engine.proof.outer.cells import Cells
from engine.proof.outer.dependants import Successors, mark_dependants
from engine.proof.outer.grid import Grid
from engine.proof.outer.lookup import build_index

STEPS = {"chart": "none", "options": {"proof": "no"}}


def cells_leading_to(targets, present):
    """Cell i of a line has its successor inside cell targets[i]."""
    site = np.flatnonzero(present)
    low = np.column_stack([site, targets[site] + 0.25])
    nothing = np.empty((len(site), 0))
    return Cells(site, low, low + np.array([1, 0.5]), np.empty((len(site), 0, 1)), nothing, nothing)


@pytest.mark.parametrize("seed", range(20))
def test_just_the_cells_whose_paths_end_are_stranded_or_left_to_be_tested(monkeypatch, seed):
    monkeypatch.setattr(dependants, "MOST_PASSES", 1 + seed % 5 * 20)
    random, count = np.random.default_rng(seed), 60
    targets = (np.arange(count) + random.integers(-1, 4, count)).clip(0, count - 1)
    present, grid = random.random(count) > 0.1, Grid([Variable("x", "state", 0, count)], (count,))
    cells, alive = cells_leading_to(targets, present), present.copy()
    successors, to_test = Successors(np.array([[0]]), np.array([[1]])), np.zeros(cells.size, bool)
    index = build_index(cells, grid, 1)
    stranded = mark_dependants(index, cells, successors, ~present, True, to_test)

    for _ in range(count):
        alive &= alive[targets]
    assert not (stranded & alive[cells.site]).any()
    left = np.isin(np.arange(count), cells.site[~stranded])
    assert (to_test == ~left[targets[cells.site]])[~stranded].all()
    if count < dependants.MOST_PASSES:
        assert (left == alive).all() and not alive.all()


@pytest.mark.parametrize("seed", [0, 1, 3, 5])
def test_stranding_saves_sweeps_and_leaves_nearly_the_same_set(monkeypatch, seed):
    run = STEPS | {"cells": 16, "auxiliary_cells": 16}
    quick = engine.solve(Planted(seed).build, **run)
    monkeypatch.setattr(dependants, "MOST_PASSES", 1)
    slow = engine.solve(Planted(seed).build, **run)
    assert quick.cells == pytest.approx(slow.cells, rel=0.02) and quick.sweeps <= slow.sweeps


def test_a_set_that_empties_goes_sweep_by_sweep_so_that_its_last_cells_can_tell_why(monkeypatch):
    def drift(m):
        x, v = m.state("x", -1, 1), m.auxiliary("v", -2, 2)
        m.condition("drift", x.next == x + 0.3)
        m.condition("copy", v == x)

    solution = engine.solve(drift, cells=16, **STEPS)
    monkeypatch.setattr(dependants, "MOST_PASSES", 1)
    plain = engine.solve(drift, cells=16, **STEPS)
    assert solution.empty and solution.history["cells"] == plain.history["cells"]
