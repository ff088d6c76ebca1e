import warnings

import numpy as np
import pytest
from launching import engine_run, execute, python

import engine
from engine.running.flags import unused_flags
from engine.running.request import Request, build_requested, choose_settings

SET_FLAGS = {"test": "sampled", "auxiliary_cells": 4, "chart": "none"}


def stateless(m):
    v = m.auxiliary("v", 0, 3)
    m.condition("v", v == 1 + 0.5 * v.next)


def chosen(model, scenario=None, parameters=None, **settings):
    request = Request(model, scenario, parameters or {}, settings=settings)
    built, _ = build_requested(request, print)
    found, _ = choose_settings(built, settings)
    return found, [line.split()[0] for line in unused_flags(request, built, found)]


@pytest.mark.parametrize(
    ("model", "settings", "unused"),
    [
        ("growth", {"cells": 8, "tolerance": 0.1, "auxiliary_cells": 2, "chart": "none"}, []),
        ("growth", SET_FLAGS, ["--aux-cells"]),
        ("growth", {"test": "sampled", "chart": "time-iteration"}, ["--chart"]),
        ("growth", {"method": "time-iteration", **SET_FLAGS}, ["--test", "--aux-cells", "--chart"]),
        ("growth", {"method": "collocation", "cells": 8, "chart": "local"}, ["--chart"]),
        ("growth", {"method": "collocation", "cells": 8, "options": {"degree": 4}}, ["--cells"]),
        ("growth", {"method": "pea", "cells": 8, "tolerance": 0.1}, ["--cells"]),
        ("bond_enforcement", {"chart": "none", "cells": 16}, ["--chart"]),
        ("two_country", {"method": "time-iteration"}, []),
        (stateless, {"cells": 8}, ["--cells"]),
    ],
)
def test_each_flag_without_effect_is_named(model, settings, unused):
    assert chosen(model, **settings)[1] == unused


def test_the_cells_may_be_an_array():
    assert chosen("two_country", "adjustment", cells=np.array([4, 5, 6]))[0].cells == (4, 5, 6)


def test_a_test_implies_the_method_sets():
    near_autarky = "two_country", "planner", {"beta": 0.999, "default_penalty": 0}
    assert chosen(*near_autarky)[0].method == "time-iteration"
    settings, unused = chosen(*near_autarky, test="sampled")
    assert (settings.method, settings.test, unused) == ("sets", "sampled", [])


def test_python_gets_a_warning_and_the_run_goes_on():
    with pytest.warns(UserWarning, match="--test has no effect on method 'time-iteration'"):
        assert engine.solve(stateless, method="time-iteration", test="sampled").converged
    with pytest.warns(UserWarning, match="overwrite has no effect"):
        engine.solve(stateless, method="time-iteration", overwrite=True)
    with warnings.catch_warnings(action="error"):
        engine.solve(stateless, method="time-iteration")


@pytest.mark.slow
def test_the_commands_give_notice(tmp_path):
    flags = "growth --method time-iteration --cells 16 --aux-cells 4 --quiet --out g.h5"
    run = execute(engine_run(*flags.split()), tmp_path)
    assert run.returncode == 0 and "--aux-cells has no effect" in run.stderr
    assert "--cells" in execute(engine_run("growth", "--list", "--cells", 4), tmp_path).stderr
    flags = "g.h5 --periods 50 --draws 3 --select lowest"
    run = execute(python("-m", "engine.simulate", *flags.split()), tmp_path)
    assert "does not use --draws" in run.stderr and "'lowest' was not used" in run.stdout
