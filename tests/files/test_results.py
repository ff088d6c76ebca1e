"""Result files, and the rules for replacing and resuming them."""

import random
from pathlib import Path

import h5py
import numpy as np
import pytest
import toy
from launching import TOY

import engine
from engine import InputError
from engine.files.results import FORMAT_VERSION, save


@pytest.fixture
def file(tmp_path):
    engine.solve(TOY, out=tmp_path / "run.h5")
    return tmp_path / "run.h5"


def test_a_solution_comes_back_whole(file):
    solution = engine.solve(TOY, scenario="calm", tolerance=1e-3, options={"seed": 4})
    solution.arrays |= {
        "a/b": np.ones((2, 3), np.int8).T,
        "flags": np.array([True, False]),
        "none": np.empty((0, 4)),
        "one": np.array(2.5),
    }
    solution.details["limit"] = np.float64("inf")
    save(solution, file)
    loaded = engine.load(file)
    assert type(loaded) is type(solution) and np.isnan(loaded.details["undefined"])
    assert loaded.details["limit"] == np.inf
    for name in ("digest", "settings", "history", "results", "sweeps", "seconds", "converged"):
        assert getattr(loaded, name) == getattr(solution, name)


def test_h5py_alone_can_read_a_result(file):
    with h5py.File(file) as plain:
        assert (plain.attrs["model"], plain.attrs["format_version"]) == (b"toy", 3)
        assert dict(plain["parameters"].attrs) == {"gain": 3.99, "steps": 10}
        grid = plain["grid"].attrs
        assert [grid[key][0] for key in ("names", "low", "high", "cells")] == [b"x", 0, 1, 100]
        assert plain["shocks/values/A"][:].tolist() == [0.9, 1.1]
        assert plain["history/sweep"][:].tolist() == list(range(10))


def test_damage_never_changes_a_result_unnoticed(file):
    whole, original, draws, refused = file.read_bytes(), engine.load(file), random.Random(3), 0
    for trial in range(300):
        damaged, place = bytearray(whole), draws.randrange(len(whole))
        damaged[place] ^= 1 << draws.randrange(8)
        file.write_bytes(damaged[:place] if trial % 10 == 0 else damaged)
        try:
            loaded = engine.load(file)
        except InputError as error:
            refused += 1
            assert "\n" not in str(error) and "run.h5" in str(error)
        else:
            assert (loaded.digest, loaded.results) == (original.digest, original.results)
            assert loaded.statement.parameters == original.statement.parameters
    assert refused > 100


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda f: f.attrs.create("format_version", FORMAT_VERSION + 1), "later release"),
        (lambda f: f.attrs.pop("format"), "another program"),
        (lambda f: f["arrays/value"].__setitem__(0, 7), "checksum"),
    ],
)
def test_an_altered_file_is_refused(file, change, cause):
    with h5py.File(file, "r+") as plain:
        change(plain)
    with pytest.raises(InputError, match=cause):
        engine.load(file)


@pytest.mark.parametrize("way", ["link", "storage"])
def test_no_other_file_is_opened(file, way):
    other = file.with_name("other")
    with h5py.File(file, "r+") as plain:
        value = plain.pop("arrays/value")[:]
        if way == "link":
            with h5py.File(other, "w") as outside:
                outside["value"] = value
            plain["arrays/value"] = h5py.ExternalLink(str(other), "value")
        else:
            plain.create_dataset("arrays/value", data=value, external=str(other))
    with pytest.raises(InputError, match=r"is a link|another file"):
        engine.load(file)


@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize(
    ("other", "named"),
    [
        ({"parameters": {"gain": 3}}, "gain is 3.99 there and 3.0 here"),
        ({"scenario": "calm"}, "scenario is plain there and calm here"),
        ({"cells": 7}, "cells is 100 there and 7 here"),
        ({"options": {"seed": 1}}, "option seed is unset there and 1 here"),
        ({"model": toy.build}, "model is toy there and build here"),
    ],
)
def test_other_settings_are_refused_by_name(file, other, named, resume):
    before, call = file.read_bytes(), {"model": TOY, "out": file, "resume": resume} | other
    with pytest.raises(InputError, match=named):
        engine.solve(**call)
    assert file.read_bytes() == before
    replacement = engine.solve(**call, overwrite=True)
    assert engine.load(file).seconds == replacement.seconds


def test_an_edited_model_does_not_resume(file):
    edited = file.with_name("toy.py")
    edited.write_text(Path(TOY).read_text().replace("(1 - x)", "(1.01 - x)"))
    with pytest.raises(InputError, match="equations differ"):
        engine.solve(edited, out=file, resume=True)


def test_a_foreign_file_is_left_alone(file):
    file.write_text("my thesis")
    with pytest.raises(InputError, match="not a result file"):
        engine.solve(TOY, out=file)
    assert file.read_text() == "my thesis"


def test_a_result_that_appears_during_the_run_is_left_alone(tmp_path):
    def racing(m):
        toy.build(m)
        m.results(lambda _: {"rival": engine.solve(TOY, cells=3, out=tmp_path / "a.h5").cells})

    engine.solve(racing, out=tmp_path / "a.h5")
    assert [engine.load(tmp_path / name).cells for name in ("a.h5", "a-2.h5")] == [3, 100]


def test_a_fault_in_the_headline_does_not_cost_the_solution(tmp_path):
    def faulty(m):
        toy.build(m)
        m.results(lambda _: {"ratio": 1 / 0})

    with pytest.raises(ZeroDivisionError):
        engine.solve(faulty, out=tmp_path / "run.h5")
    assert engine.load(tmp_path / "run.h5").converged


def test_each_resume_makes_its_own_sweeps_and_adds_its_time(tmp_path):
    runs = [engine.solve(TOY, out=tmp_path / "a.h5", resume=True, max_sweeps=4) for _ in range(4)]
    assert [run.sweeps for run in runs] == [4, 8, 10, 10]
    assert runs[0].seconds < runs[1].seconds < runs[2].seconds == runs[3].seconds
    assert runs[3].digest == engine.solve(TOY).digest


@pytest.mark.parametrize(("out", "cause"), [("no/run.h5", "no folder"), (".", "is a folder")])
def test_the_output_is_checked_before_computing(tmp_path, out, cause):
    def never_solved(m):
        toy.build(m)
        m.method("relax", pytest.fail)

    with pytest.raises(InputError, match=cause):
        engine.solve(never_solved, out=tmp_path / out)
