"""Real methods give one result, on any number of ranks and across a resume."""

import pytest
from launching import summary

import engine


@pytest.mark.parametrize(
    ("model", "cells", "method"),
    [("olg_money", 96, {}), ("growth", 2, {}), ("growth", 24, {"test": "sampled"})],
)
@pytest.mark.slow
def test_ranks_and_resumes_do_not_change_the_set(tmp_path, model, cells, method):
    unbroken = engine.solve(model, cells=cells, threads=1, **method)
    assert engine.solve(model, cells=cells, threads=3, **method).digest == unbroken.digest

    run = [model, f"--cells={cells}", *(f"--{name}={value}" for name, value in method.items())]
    summary(tmp_path, *run, "--max-sweeps", unbroken.sweeps // 2, ranks=2, status=3)
    resumed = summary(tmp_path, *run, "--resume", "--all-ranks", ranks=3)
    assert (resumed["digest"], resumed["sweeps"]) == (unbroken.digest, unbroken.sweeps)
