"""The generic B on the utility correspondence, against the value that `aps` finds."""

import numpy as np
import pytest

import engine

pytestmark = pytest.mark.slow

# B amplifies the error of a cell by 1 / (1 - beta), so a long period keeps the test short.
PARAMETERS = {"beta": 0.6, "R": 1.5, "delta": 0.5, "output_loss": 0.1, "productivity_states": 2}
PARAMETERS |= {"k_low": 0.08, "k_high": 0.26, "b_low": -0.15, "b_high": 0.15}


def test_the_upper_edge_bounds_the_value_and_approaches_it():
    policy = engine.solve("bond_enforcement", None, PARAMETERS, cells=128)
    k, b = policy.axes
    nodes = np.random.default_rng(0).permutation(np.argwhere(policy.viable))[:20]
    values = policy.table("W")[tuple(nodes.T)]

    mean_gaps = []
    for cells in (2, 4, 8):
        grid = {"cells": cells, "options": {"boxes": 8 * cells}}
        found = engine.solve("bond_enforcement", None, PARAMETERS, method="sets", **grid)
        assert found.converged and found.guarantee == "certified"
        covers = [found.values("W", shock=int(z), k=k[i], b=b[j]) for z, i, j in nodes]
        for value, cover in zip(values, covers, strict=True):
            assert any(low <= value <= high for low, high in cover)
        mean_gaps.append(np.mean([cover[-1][1] for cover in covers] - values))
    print(f"\nvalue {values.mean():.2f}, gaps", *(f"{gap:.2f}" for gap in mean_gaps))
    assert mean_gaps[0] > mean_gaps[1] > mean_gaps[2]
    assert mean_gaps[2] < 0.65 * mean_gaps[0]
