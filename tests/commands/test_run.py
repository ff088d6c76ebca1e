"""engine.run and engine.solve around a method."""

import os

import numpy as np
import pytest
import toy
from launching import TOY, engine_run, execute, python, summary

import engine
from engine import InputError
from engine.core.memory import require_memory
from engine.language.discovery import build_model
from engine.running.request import choose_settings
from mpi_jobs import Team


def test_the_summary_and_the_default_file(tmp_path):
    first = summary(tmp_path, TOY)
    promised = "converged guarantee sweeps cells width seconds ranks digest results"
    assert set(promised.split()) <= set(first)
    assert first["details"]["undefined"] is None
    assert first["details"]["parallel"]["maps"] == first["sweeps"] == 10

    second = execute(engine_run(TOY, "--set", "gain=2", "--quiet"), tmp_path)
    assert "converged in 10 sweeps" in second.stdout and "mean" in second.stdout
    assert second.stderr.count("\n") == 1 and "writes toy-plain-2.h5" in second.stderr
    assert engine.load(tmp_path / "toy-plain.h5").digest == first["digest"]
    assert summary(tmp_path, TOY, "--set", "gain=2", "--resume")["file"] == "toy-plain-2.h5"


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        (["--option", "end=failure"], 3, "the map is chaotic"),
        (["--option", "end=empty"], 4, "the set is empty"),
        (["--list"], 0, "calm   gain = 2.5"),
        (["--cells", "0"], 2, "whole numbers of 1 or more"),
        (["--cells", "1" + 15 * "0"], 2, "TB of memory"),
        (["--set", "gain"], 2, "NAME=VALUE"),
    ],
)
def test_exit_statuses(tmp_path, flags, status, words):
    done = execute(engine_run(TOY, *flags), tmp_path)
    assert done.returncode == status
    assert words in (done.stderr if status == 2 else done.stdout)
    assert status != 2 or done.stderr.count("\n") == 1


def test_solve_is_silent_and_writes_nothing(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    assert engine.solve(toy.build).converged
    assert capfd.readouterr() == ("", "") and not os.listdir()


def test_every_rank_gets_the_solution_and_a_model_may_solve_another(tmp_path):
    (tmp_path / "script.py").write_text(
        "import engine, os, toy\n"
        "def build(m):\n"
        "    toy.build(m)\n"
        "    m.results(lambda _: {'inner': engine.solve(toy.build, cells=5).cells})\n"
        "solution = engine.solve(build)\n"
        "os.write(1, f'{solution.digest}:{solution.results} '.encode())\n"
    )
    done = execute(python("script.py", ranks=3), tmp_path)
    assert done.stdout == 3 * f"{engine.solve(TOY).digest}:{{'inner': 5}} ", done.stderr


def test_settings_come_from_the_user_then_the_model_then_the_engine():
    def build(m):
        x, y = m.state("x", 0, 1), m.state("y", 0, 1)
        m.condition("swap", x.next + y.next == x + y)
        m.defaults(test="sampled", tolerance=1e-4, options={"seed": 1})

    model = build_model(build)
    settings, chart = choose_settings(model, {"chart": "none", "cells": 5, "tolerance": None})
    assert (settings.test, settings.cells, settings.tolerance) == ("sampled", (5, 5), 1e-4)
    assert (settings.options, chart) == ({"seed": "1"}, None)
    settings, chart = choose_settings(model, {"method": "pea", "chart": np.add})
    assert (settings.chart, chart, settings.options) == ("given", np.add, {})
    assert len(settings.cells) == 2


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"cells": (3, 4)}, r"1 states \(x\), not 2"),
        ({"cells": 2.5}, "whole number"),
        ({"method": "relaks"}, "Did you mean 'relax'"),
        ({"test": "sample"}, "Did you mean 'sampled'"),
        ({"chart": "given"}, "Unknown chart"),
        ({"tolerance": float("nan")}, "positive"),
        ({"max_sweeps": 0}, "1 or more"),
        ({"resume": True}, "needs out"),
    ],
)
def test_a_wrong_choice_is_named(choice, cause):
    with pytest.raises(InputError, match=cause):
        engine.solve(TOY, **choice)


def test_slurm_s_memory_is_shared_by_the_ranks_of_a_node(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1000")
    require_memory(500e6, "This", Team())
    team = Team()
    team.ranks_on_node = 2
    with pytest.raises(InputError, match=r"657 MB .* Slurm allows 524 MB to each of 2"):
        require_memory(500e6, "This", team)
