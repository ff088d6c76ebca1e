"""A count that no machine could serve is refused in one line, or else made to fit."""

import shlex
import threading

import pytest
from launching import ROOT, engine_run, execute

import engine
from mpi_jobs import LaunchError, Team
from mpi_jobs.memory import Allowance

FILE = ROOT / "tests/data/release-f5a77b6/files/dynare.h5"
COUNTS = pytest.mark.parametrize("count", [10**8, 10**30, 10**5000, 1e30], ids="abcd")


@pytest.fixture(autouse=True)
def sixteen_gigabytes(monkeypatch):
    monkeypatch.setattr(Team, "allowance", Allowance(16e9, "this machine", 1))


@COUNTS
@pytest.mark.parametrize("name", ["cells", "auxiliary_cells", "shock_nodes"])
def test_a_run_refuses(name, count):
    with pytest.raises(engine.InputError, match=r"memory|whole number|digits"):
        engine.solve("growth", **{name: count})


@COUNTS
@pytest.mark.parametrize("name", ["periods", "burn", "draws"])
def test_a_simulation_refuses(name, count):
    solution = engine.load(FILE)
    with pytest.raises(engine.InputError, match=r"memory|whole number|digits"):
        if name == "draws":
            solution.impulse_response({"shock": 1}, draws=count)
        else:
            solution.simulate(**{name: count})


def test_a_limit_on_address_space_means_fewer_threads(tmp_path):
    run = shlex.join(engine_run("growth", "--cells=512", "--threads=32", "--quiet"))
    done = execute(["bash", "-c", f"ulimit -v 1000000; {run}"], tmp_path)
    assert done.returncode == 0 and "Using 1 of 32 threads" in done.stderr, done.stderr


def test_a_thread_that_cannot_start_is_explained(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with pytest.raises(LaunchError, match="Use fewer --threads"):
        Team(4).spread(abs, [1, 2])
