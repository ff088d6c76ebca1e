"""Signals, kills, full disks and failing ranks."""

import errno
import os
import random
import signal
import time

import psutil
import pytest
from launching import (
    TOY,
    engine_run,
    execute,
    finish,
    kill_tree,
    python,
    started,
    summary,
    system_tool,
    wait_until,
)

import engine

pytestmark = pytest.mark.slow

ENDLESS = (TOY, "--set", "steps=1e6", "--out", "run.h5")
OPEN_MPI = {"MPI4PY_LIBMPI": "libmpi.so.40", "OMPI_MCA_btl": "^tcp,openib"}


def open_mpi(ranks):
    as_root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    return [system_tool("mpirun.openmpi"), *as_root, "--oversubscribe", "-n", str(ranks)]


def wait_for_first_sweep(process):
    assert any(line.startswith("sweep") for line in process.stderr)


@pytest.mark.parametrize("ranks", [None, 3])
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT])
def test_a_signal_saves_a_checkpoint(tmp_path, number, ranks):
    with started(engine_run(*ENDLESS, ranks=ranks), tmp_path, PAUSE=0.01) as process:
        wait_for_first_sweep(process)
        process.send_signal(number)
        done = finish(process)
    assert done.returncode == 3, done.stdout
    assert "--resume" in done.stdout
    saved = engine.load(tmp_path / "run.h5")
    assert not saved.converged
    assert saved.digest == engine.solve(TOY, parameters={"steps": saved.sweeps}).digest


def test_ctrl_c_in_a_script_saves_and_then_interrupts(tmp_path):
    call = f"engine.solve({TOY!r}, parameters={{'steps': 1e6}}, out='run.h5', progress=True)"
    with started(python("-c", f"import engine; {call}"), tmp_path, PAUSE=0.01) as process:
        wait_for_first_sweep(process)
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.stderr.read()
    assert engine.load(tmp_path / "run.h5").sweeps >= 1


@pytest.mark.cluster
def test_twenty_kills_lose_nothing(tmp_path):
    """Every other kill waits for a write to begin, and each resume is on another count of ranks."""
    draws = random.Random(5)
    run = (TOY, "--cells", "200000", "--set", "steps=400", "--out", "run.h5", "--resume")
    sweeps, torn = [0], 0
    for kill in range(20):
        earlier = set(tmp_path.glob(".*.partial"))
        command = engine_run(*run, "--checkpoint-every", "0", ranks=[None, 2, 3][kill % 3])
        with started(command, tmp_path) as process:
            wait_for_first_sweep(process)
            members = process.children(recursive=True) or [process]
            time.sleep(draws.uniform(0, 0.06))
            if kill % 2:
                _freeze_in_mid_write(members, tmp_path)
            kill_tree(process)
            wait_until(lambda members=members: not any(map(_is_alive, members)))
        torn += bool(set(tmp_path.glob(".*.partial")) - earlier)
        if (tmp_path / "run.h5").exists():
            sweeps.append(engine.load(tmp_path / "run.h5").sweeps)
    assert torn >= 10
    assert sweeps == sorted(sweeps) and 0 < sweeps[-1] < 400

    unbroken = engine.solve(TOY, parameters={"steps": 400}, cells=200_000)
    assert summary(tmp_path, *run, ranks=2)["digest"] == unbroken.digest
    assert os.listdir(tmp_path) == ["run.h5"]


def _freeze_in_mid_write(processes, folder):
    while True:
        wait_until(lambda: any(folder.glob(".*.partial")), pause=0)
        for process in processes:
            process.suspend()
        wait_until(lambda: all(process.status() == "stopped" for process in processes), 0.001)
        if any(folder.glob(".*.partial")):
            return
        for process in processes:
            process.resume()


def _is_alive(process):
    try:
        return process.status() != "zombie"
    except psutil.NoSuchProcess:
        return False


def test_a_write_that_runs_out_of_room_leaves_the_checkpoint_whole(tmp_path):
    run = (TOY, "--cells", "50000", "--out", "run.h5", "--resume")
    summary(tmp_path, *run, "--max-sweeps", "3", status=3)
    before = (tmp_path / "run.h5").read_bytes()
    limited = ["bash", "-c", 'ulimit -f 100; exec "$@"', "-"]
    done = execute([*limited, *engine_run(*run, "--checkpoint-every", "0")], tmp_path)
    assert done.returncode == 2
    assert "The run goes on" in done.stderr and "Traceback" not in done.stderr
    assert (tmp_path / "run.h5").read_bytes() == before
    assert os.listdir(tmp_path) == ["run.h5"]
    assert summary(tmp_path, *run)["digest"] == engine.solve(TOY, cells=50_000).digest


def test_a_result_that_its_disk_cannot_take_is_rescued(tmp_path, monkeypatch):
    full, spare = tmp_path / "full", tmp_path / "spare"
    full.mkdir(), spare.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(spare))
    sync = os.fsync

    def sync_unless_full(descriptor):
        if any(full.iterdir()):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", sync_unless_full)
    with pytest.raises(engine.InputError, match=r"No space left.*work is in .*spare"):
        engine.solve(TOY, out=full / "run.h5")
    assert engine.load(next(spare.iterdir())).digest == engine.solve(TOY).digest


@pytest.mark.parametrize(
    ("fault", "rank", "flags", "status"),
    [
        ("bug", 2, ["--all-ranks"], 1),
        ("bug", 0, [], 1),
        ("bug", "all", [], 1),
        ("input", 3, ["--all-ranks"], 2),
        ("input", "all", ["--all-ranks"], 2),
    ],
)
def test_an_exception_ends_the_job_with_one_message(tmp_path, fault, rank, flags, status):
    done = execute(engine_run(*ENDLESS, *flags, ranks=4), tmp_path, FAULT=fault, FAULTY_RANK=rank)
    assert done.returncode == status
    assert done.stderr.count("Error: a planted fault") == 1
    assert done.stderr.count("Traceback") == (fault == "bug")


def test_a_killed_rank_ends_the_job(tmp_path):
    command = engine_run(*ENDLESS, "--all-ranks", ranks=4)
    assert execute(command, tmp_path, FAULT="kill", FAULTY_RANK=2).returncode not in (0, 3)


def test_bad_input_on_many_ranks_is_one_line(tmp_path):
    done = execute(engine_run(TOY, "--set", "gian=2", ranks=4), tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("\n") == 1 and "Did you mean 'gain'?" in done.stderr


def test_open_mpi_gives_the_same_result(tmp_path):
    done = execute([*open_mpi(3), *engine_run(TOY, "--out", "run.h5")], tmp_path, **OPEN_MPI)
    assert done.returncode == 0, done.stderr
    result = engine.load(tmp_path / "run.h5")
    assert (result.ranks, result.digest) == (3, engine.solve(TOY).digest)


@pytest.mark.parametrize("launcher", ["Open MPI", "MPICH"])
def test_a_launcher_of_another_library_is_noticed(tmp_path, launcher):
    foreign = open_mpi(2)
    if launcher == "Open MPI":
        done = execute([*foreign, *engine_run(TOY)], tmp_path)
    else:
        done = execute(engine_run(TOY, ranks=2), tmp_path, **OPEN_MPI)
    assert done.returncode == 2
    assert done.stderr.count("does not match the MPI library") == 1
    assert not list(tmp_path.iterdir())


def test_only_several_processes_need_an_mpi_library(tmp_path):
    nowhere = {"MPI4PY_LIBMPI": tmp_path / "libmpi.so"}
    assert summary(tmp_path, TOY, **nowhere)["converged"]
    done = execute(engine_run(TOY, ranks=2), tmp_path, **nowhere)
    assert done.returncode == 2
    assert done.stderr.count("\n") == 1 and "no MPI library" in done.stderr
