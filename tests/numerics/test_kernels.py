"""A kernel's views and bundles give what NumPy and Python do."""

from importlib import import_module
from pkgutil import walk_packages
from typing import NamedTuple

import numpy as np
import pytest
from launching import execute, python

import engine
from engine.numerics.kernels import inline_kernel, kernel
from engine.numerics.kernels.ingredients import Compiled, Ingredients
from engine.search.precompiling import prove_a_tiny_model


class Inner(NamedTuple):
    flags: np.ndarray
    factor: float
    negate: bool


class Outer(NamedTuple):
    skip: int
    inner: Inner
    cube: np.ndarray


@inline_kernel
def total(row):
    found = 0.0
    for place, value in enumerate(row):
        found += (1 + place) * value
    return found


@kernel
def weigh(given, stop, out):
    for i, plane in enumerate(given.cube):
        for j in range(plane.shape[0]):
            if given.inner.flags[i, j]:
                value = given.inner.factor * total(given.cube[i, j, given.skip : stop])
                out[i, j] = -value if given.inner.negate else value
    return len(given.cube[1:])


@pytest.mark.parametrize("seed", range(24))
def test_any_layout_is_read_and_written_in_place(seed):
    random = np.random.default_rng(seed)
    shape, (skip, stop) = random.integers(0, 5, 3), random.integers(0, 6, 2)
    cube = random.integers(-9, 9, shape).astype([float, np.float32][seed % 2], order="CF"[seed > 9])
    inner = Inner(random.random(shape[:2]) < 0.7, np.float64(0.25), seed % 3 == 0)
    cube.flags.writeable = seed % 5 > 0
    whole = np.zeros((shape[0], 2 * shape[1]))
    out = whole[:, ::2]
    assert weigh(Outer(skip, inner, cube), stop, out) == len(cube[1:])
    part = cube[..., skip:stop]
    wanted = 0.25 * (-1) ** inner.negate * inner.flags * (part @ np.arange(1, part.shape[2] + 1))
    np.testing.assert_array_equal(out, wanted)
    assert not whole[:, 1::2].any()


@pytest.mark.parametrize("argument", ["text", np.ones(2, ">f8"), np.array(1.0)])
def test_what_a_kernel_would_misread_is_refused(argument):
    with pytest.raises(TypeError, match="A kernel"):
        total(argument)


def test_indices_are_checked_on_request(tmp_path):
    (tmp_path / "last.py").write_text(
        "import numpy\nfrom engine.numerics.kernels import kernel\n"
        "@kernel\ndef at(row, k):\n    return row[k]\n"
        "print(at(numpy.ones(3), 2))\nat(numpy.ones(3), -1)\n"
    )
    done = execute(python("last.py"), tmp_path, NUMBA_BOUNDSCHECK=1, NUMBA_CACHE_DIR=tmp_path)
    assert done.stdout == "1.0\n" and "IndexError" in done.stderr


def test_compiling_ahead_goes_through_a_whole_proof():
    assert prove_a_tiny_model().tube.kept.all()


def test_every_kernel_of_the_engine_can_be_cached():
    modules = [import_module(one.name) for one in walk_packages(engine.__path__, "engine.")]
    kernels = {x for module in modules for x in vars(module).values() if isinstance(x, Compiled)}
    assert len(kernels) > 100
    assert [one.__name__ for one in kernels if not Ingredients(one).is_complete] == []
