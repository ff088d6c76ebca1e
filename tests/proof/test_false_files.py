"""A file that is altered, and saved with a new checksum, gets no false claim past engine.verify."""

import functools
import json
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from closed_forms import ECONOMIES, solution_of, untruths

import engine
from engine.basics import record
from engine.files.results import save
from engine.verifying.outcomes import FAILED, PROVED, verify
from mpi_jobs import Team

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

CELLS = "site", "low", "high", "slope", "strip_low", "strip_high"


def copy_of(name):
    found = solution_of(name)
    return replace(found, arrays=deepcopy(found.arrays), details=deepcopy(found.details))


def outcomes_of(altered, folder):
    """Also returns what a reader of the file is told."""
    save(altered, folder / "altered.h5")
    loaded = engine.load(folder / "altered.h5")
    return {one.outcome for one in verify(loaded, loaded.statement, Team())}, loaded


def a_kept_cell(file, random):
    return random.choice(np.flatnonzero(file.arrays["tube.kept"]))


def with_steps(file, change):
    steps = change(list(record.from_array(file.arrays["record.steps"])))
    file.arrays["record.steps"] = np.frombuffer(json.dumps(steps).encode(), np.uint8)


def radius(file, random):
    file.arrays["tube.radius"][a_kept_cell(file, random)] *= random.uniform(0, 0.9)


def undefined_radius(file, random):
    file.arrays["tube.radius"][random.choice(np.flatnonzero(~file.arrays["tube.kept"]))] = np.nan


def cover(file, random):
    file.arrays["cover"][a_kept_cell(file, random)] *= random.uniform(-1, 0.9)


def chart_node(file, random):
    file.arrays["guide.chart"][random.integers(100)] += random.choice([-1e-6, 1e-3, np.nan])


def box(file, random):
    ends = file.arrays["tube.box"][a_kept_cell(file, random), random.integers(6)]
    ends[random.integers(2)] = ends.mean()


def box_behind_whole_numbers(file, random):
    box(file, random)
    file.arrays["tube.kept"] = file.arrays["tube.kept"].astype(np.int8)


def kept_cell(file, random):
    cell = random.choice(np.flatnonzero(~file.arrays["tube.kept"]))
    file.arrays["tube.kept"][cell], file.arrays["tube.radius"][cell] = True, 1e-7


def assumed_radius(file, random):
    file.arrays["record.assumed"] *= random.uniform(0, 1e-3)


def label(file, random):
    file.arrays["guide.label_next"][random.integers(2)] = [1, 0]


def short_starts(file, random):
    file.arrays["guide.unknowns"] = file.arrays["guide.unknowns"][: random.integers(1, 9)]


def dropped_cell(file, random, prefix=""):
    cell = random.integers(len(file.arrays[prefix + "site"]))
    for name in CELLS:
        file.arrays[prefix + name] = np.delete(file.arrays[prefix + name], cell, axis=0)


def dropped_cell_of_the_wide_set(file, random):
    dropped_cell(file, random, "wide.")


def dropped_cell_without_a_guarantee(file, random):
    """The summary and `equilibria()` would still read the set."""
    dropped_cell(file, random)
    file.details["claims"] |= {"certified": False, "narrowed": False}


def emptied(file, random):
    file.arrays |= {name: file.arrays[name][:0] for name in CELLS}
    file.details["claims"] |= {"empty": True, "has_tube": False, "exists": 0, "narrowed": False}


def emptiness_as_a_number(file, random):
    file.details["claims"]["empty"] = -1


def strip(file, random):
    cell = random.integers(len(file.arrays["site"]))
    file.arrays["strip_low"][cell] = file.arrays["strip_high"][cell]


def slope(file, random):
    file.arrays["slope"][random.integers(1, 8)] += random.choice([-1e-3, 1e-3])


def other_unknown(file, random):
    cell, slot = random.integers(len(file.arrays["site"])), random.integers(2, 6)
    file.arrays["low"][cell, slot] = file.arrays["high"][cell, slot]


def unsorted_sites(file, random):
    """The cell is all there, but a look-up would never find it."""
    cell = random.integers(len(file.arrays["site"]) - 2)
    for name in CELLS:
        file.arrays[name] = np.concatenate([file.arrays[name], file.arrays[name][[cell]]])
    file.arrays["site"] = file.arrays["site"].astype(np.uint64)


def grid(file, random):
    file.settings = replace(file.settings, cells=(int(random.choice([4, 7, 9, 16])),))


def grid_level(file, random):
    file.details["grid_level"] += int(random.choice([-1, 1]))


def wider_band(file, random):
    claims, factor = file.details["claims"], random.uniform(1.01, 3)
    claims["band"]["v"] *= factor


def no_band(file, random):
    file.details["claims"] |= {"band": {}, "declared_band": {}, "chosen_band": 0.0}


def band_struck_from_the_record(file, random):
    no_band(file, random)
    with_steps(file, lambda steps: [one for one in steps if one["step"] != "within_band"])


def thinner_v0(file, random):
    file.arrays["v0"][random.integers(16), 0, :2] += [0.1, -0.1]


def share(file, random):
    file.details["claims"]["exists"] = random.uniform(0.9, 1)


def share_without_a_tube(file, random):
    file.details["claims"] |= {"exists": 1.0, "has_tube": False, "narrowed": False}


def uniqueness(file, random):
    file.details["claims"]["unique"] = True


def several(file, random):
    file.details["claims"]["several"] = solution_of("stateless twins").details["claims"]["several"]


def witness(file, random):
    file.details["claims"]["several"]["near"][random.integers(2)] += 0.01


def parameter(file, random):
    level = float(random.choice([-1e-3, 1e-6]))
    file.statement = engine.solve(
        ECONOMIES["curved"].build, None, {"level": level}, cells=4, max_sweeps=1
    ).statement


def bound(file, random):
    """The equilibrium is said to exist within bounds that it breaks."""
    variables = file.statement.variables
    changed = replace(variables["v"], low=random.uniform(2.2, 2.4))
    file.statement = replace(file.statement, variables=variables | {"v": changed})


def short_record(file, random):
    with_steps(file, lambda steps: steps[: random.integers(0, 3)])


def unknown_step(file, random):
    stranger = [{"step": "after"}, {"step": "swept", "chosen": {"flags": "AAAA", "shape": [16]}}, 7]
    with_steps(file, lambda steps: [steps[0], stranger[random.integers(3)], *steps[1:]])


CASES = [
    (radius, "curved"),
    (radius, "twins"),
    (undefined_radius, "capped"),
    (cover, "curved"),
    (chart_node, "curved"),
    (box, "curved"),
    (box_behind_whole_numbers, "curved"),
    (kept_cell, "capped"),
    (assumed_radius, "curved"),
    (label, "curved"),
    (short_starts, "curved"),
    (dropped_cell, "curved"),
    (dropped_cell, "steps"),
    (dropped_cell, "frontier"),
    (dropped_cell_of_the_wide_set, "distant twin"),
    (dropped_cell_without_a_guarantee, "curved"),
    (emptied, "steps"),
    (emptiness_as_a_number, "curved"),
    (strip, "curved"),
    (slope, "curved"),
    (other_unknown, "curved"),
    (unsorted_sites, "curved"),
    (grid, "curved"),
    (grid_level, "curved"),
    (wider_band, "banded"),
    (wider_band, "distant twin"),
    (no_band, "banded"),
    (no_band, "distant twin"),
    (band_struck_from_the_record, "distant twin"),
    (thinner_v0, "banded"),
    (share, "capped"),
    (share_without_a_tube, "barren"),
    (uniqueness, "curved"),
    (uniqueness, "stateless twins"),
    (several, "stateless"),
    (witness, "stateless twins"),
    (parameter, "curved"),
    (bound, "curved"),
    (short_record, "curved"),
    (unknown_step, "curved"),
]


@pytest.mark.parametrize(("alter", "name"), CASES)
@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2))])
def test_an_altered_file_fails(tmp_path, alter, name, seed):
    file = copy_of(name)
    alter(file, np.random.default_rng(seed))
    assert FAILED in outcomes_of(file, tmp_path)[0]


@pytest.mark.parametrize("seed", range(14))
def test_any_number_may_be_changed_if_all_stays_true(tmp_path, seed):
    random, file = np.random.default_rng(seed), copy_of("capped")
    names = sorted(name for name, x in file.arrays.items() if x.dtype.kind == "f")
    array = file.arrays[names[seed % len(names)]].reshape(-1)
    array[random.integers(array.size, size=5)] *= random.choice([-1, 0, 0.5, 0.999, 2, np.nan])
    outcomes, loaded = outcomes_of(file, tmp_path)
    assert FAILED in outcomes or untruths(loaded, ECONOMIES["capped"]) == []


def test_a_weaker_claim_passes(tmp_path):
    file = copy_of("banded")
    file.arrays["strip_low"] -= 0.01
    file.arrays["cover"] *= 2
    file.details["claims"] |= {"exists": 0.5, "band": {"v": 0.05}}
    assert outcomes_of(file, tmp_path)[0] == {PROVED}


def test_the_wide_set_brings_only_its_cells(tmp_path):
    file = copy_of("distant twin")
    file.arrays["wide.guide.chart"] = file.arrays["guide.chart"] + 1e-4
    outcomes, loaded = outcomes_of(file, tmp_path)
    proved = [one.proved_values("v", x=0.3) for one in (loaded, loaded.before_narrowing)]
    assert outcomes == {PROVED} and proved[0] == proved[1]


@functools.cache
def within_vast_bounds():
    def build(m):
        v = m.auxiliary("v", -1e9, 1e9)
        m.condition("link", v == 1 + v.next / 2)

    return engine.solve(build, options={"proof": "no"})


@pytest.mark.parametrize(("shift", "outcome"), [(1e-13, PROVED), (1e-6, FAILED)])
def test_vast_bounds_excuse_no_more_than_rounding(tmp_path, shift, outcome):
    found = within_vast_bounds()
    moved = {
        name: found.arrays[name] + shift for name in ("low", "high", "strip_low", "strip_high")
    }
    assert outcomes_of(replace(found, arrays=found.arrays | moved), tmp_path)[0] == {outcome}
