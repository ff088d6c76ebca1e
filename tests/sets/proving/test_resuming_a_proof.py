"""A run may stop after any sweep of the proof, and goes on to the same result."""

import pytest
from launching import summary
from small_models import stochastic_growth
from test_frames import saving
from test_proved_answers import hidden_bump

import engine


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (stochastic_growth, {"cells": 8, "auxiliary_cells": 4}),
        ("olg_money", {"cells": 32}),
        (hidden_bump, {"cells": 16, "auxiliary_cells": 64, "options": {"band": "widest"}}),
    ],
)
@pytest.mark.slow
def test_a_stop_after_every_sweep_changes_nothing(tmp_path, model, settings):
    unbroken = engine.solve(model, **settings)
    assert unbroken.existence_share > 0
    searched = engine.solve(model, **settings | {"options": {"proof": "no"}}).sweeps
    settings = settings | {"out": tmp_path / "run.h5", "resume": True}
    phases, solution = set(), engine.solve(model, max_sweeps=searched - 1, **settings)
    while not solution.converged:
        phases.add(solution.details["proof"]["phase"])
        assert solution.summary()
        solution = engine.solve(model, max_sweeps=1, **settings)
    assert {"searching", "proving"} <= phases
    assert (solution.digest, solution.sweeps) == (unbroken.digest, unbroken.sweeps)
    assert solution.describe() == engine.load(tmp_path / "run.h5").describe() == unbroken.describe()


def test_a_stop_in_the_other_frame_changes_nothing(tmp_path):
    settings = {"cells": 16, "auxiliary_cells": 2}
    saved = settings | {"out": tmp_path / "run.h5", "resume": True}
    stops = (engine.solve(saving, max_sweeps=3, **saved) for _ in range(60))
    assert any(stop.details["proof"]["phase"] == "detour" for stop in stops)
    resumed = engine.solve(saving, max_sweeps=5, **saved)
    assert resumed.digest == engine.solve(saving, max_sweeps=resumed.sweeps, **settings).digest


def test_the_json_has_the_proved_share_and_the_band(tmp_path):
    facts = summary(tmp_path, "growth", "--cells=16")
    assert (facts["exists"], facts["band"]) == (1, {})
