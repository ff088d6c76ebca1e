"""A Dynare file through the commands."""

import pytest
from launching import engine_run, execute, python, summary
from mod_files import BROCK_MIRMAN, DATA, assert_holds, written

import engine
from engine.commands import convert


@pytest.mark.parametrize("name", ["brock_mirman", "fisher", "irreversible"])
def test_a_converted_file_gives_the_same_digest(tmp_path, name):
    convert.main([str(DATA / f"{name}.mod"), "--out", str(tmp_path / "model.py")])
    choices = {"cells": 32, "threads": 1, "parameters": {"stderr_e": 0.005}}
    first, second = (engine.solve(x, **choices) for x in (DATA / f"{name}.mod", tmp_path))
    assert first.digest == second.digest and not first.empty


def test_convert_replaces_no_other_work(tmp_path):
    out = written(tmp_path, "# mine", "model.py")
    arguments = [str(DATA / "fisher.mod"), "--out", str(out)]
    with pytest.raises(engine.InputError, match="holds something else"):
        convert.main(arguments)
    assert out.read_text() == "# mine"
    convert.main([*arguments, "--overwrite"])
    printed = execute(python("-m", "engine.convert", DATA / "fisher.mod"), tmp_path)
    assert printed.stdout == out.read_text()


@pytest.mark.slow
def test_flags_reach_a_mod_file_and_a_stopped_run_resumes_on_two_ranks(tmp_path):
    written(tmp_path, BROCK_MIRMAN, "rbc.mod")
    flags = ["rbc.mod", "--bounds", "k_lag=0.1,0.3", "--shock-nodes", 3, "--cells", 32]
    summary(tmp_path, *flags, "--max-sweeps", 3, "--threads", 1, status=3)
    report = summary(tmp_path, *flags, "--resume", ranks=2)
    whole = engine.solve(
        tmp_path / "rbc.mod", bounds={"k_lag": (0.1, 0.3)}, shock_nodes=3, cells=32
    )
    assert report["digest"] == whole.digest and "first_order_error" in report["details"]
    solution = engine.load(tmp_path / "rbc-default.h5")
    assert_holds(solution, "c", (1 - 0.36 * 0.96) * 0.29**0.36, 1e-3, shock=1, k_lag=0.29)
    path = solution.simulate(periods=20)
    assert path["k_lag"][1:] == pytest.approx(path["k"][:-1])
    assert path["c"] == pytest.approx((1 - 0.36 * 0.96) * path["y"], rel=1e-3)
    exact = (1 - 0.36 * 0.96) * 0.2**0.36
    rows = {"shock": [1, 1], "k_lag": [0.2, 0.2], "c": [exact, 1.01 * exact]}
    assert solution.audit(rows).outside == 1


def test_a_refusal_is_one_line_and_status_2(tmp_path):
    written(tmp_path, "close all\n" + BROCK_MIRMAN.replace("rho = 0.9", "rho = 1"), "walk.mod")
    done = execute(engine_run("walk.mod"), tmp_path)
    assert done.returncode == 2 and not done.stdout
    assert done.stderr.startswith("Error: walk.mod, line 3: 'z' has a unit root")
    assert done.stderr.count("\n") == 1
