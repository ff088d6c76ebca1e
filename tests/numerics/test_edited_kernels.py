"""A model's kernel runs the code and the values that it has now, whatever was compiled before."""

import pickle

import numba
import numpy as np
import pytest
from launching import execute, python

import engine
from engine.methods import kernel
from engine.numerics.kernels import announcing_compilation

HEAD = (
    "import numba, numpy as np\nfrom typing import NamedTuple\nfrom engine.methods import kernel\n"
)
NEIGHBOUR = HEAD + "K = {k}.0\n@kernel\ndef g(): return K\n@numba.njit\ndef own(): return {k}.0\n"
MODEL = """
from . import other
from .other import g, own
K, ROW, PAIR = {k}.0, np.array([{k}.0]), (0, ({k}.0,))
class Pair(NamedTuple):
    {first}: float
    {second}: float
def closed(c):
    return kernel(lambda: c)
@kernel
def literal(): return {k}.0
@kernel
def default(x={k}.0): return x
kernels = [
    literal, default, closed({k}.0), kernel(lambda: K), kernel(lambda: ROW[0]),
    kernel(lambda: PAIR[1][0]), kernel(lambda: other.K), kernel(lambda: other.g()),
    kernel(lambda: g()), kernel(lambda: own()), kernel(lambda: Pair(2.0, 3.0).a),
    lambda: kernel(lambda pair: pair.a)(Pair(2.0, 3.0)),
]
def build(m):
    print(*(f() for f in kernels))
    v = m.auxiliary("v", 0, 9)
    m.condition("v", v == literal())
"""
SCRIPT = f"""
import sys
from pathlib import Path
from engine.language.discovery import build_model

for k in sys.argv[1:]:
    first, second = "ab" if k == "2" else "ba"
    Path("other.py").write_text({NEIGHBOUR!r}.format(k=k))
    Path("model.py").write_text({HEAD + MODEL!r}.format(k=k, first=first, second=second))
    build_model("model.py")
"""


@pytest.mark.parametrize("public", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_an_edit_is_seen_by_this_process_and_by_the_next(tmp_path, public):
    (tmp_path / "edit.py").write_text(SCRIPT)
    where = {"NUMBA_CACHE_DIR": tmp_path / "cache", "ENGINE_PUBLIC_NUMBA": public}
    for edits in ("23", "32"):
        done = execute(python("edit.py", *edits), tmp_path, **where)
        found = [line.split() for line in done.stdout.splitlines()]
        assert found == [12 * [f"{k}.0"] for k in edits], done.stderr


def test_a_notebook_may_change_what_a_compiled_kernel_reads(capsys):
    cells = {"kernel": kernel, "K": 1.0, "ROW": np.zeros(1), "LONG": np.zeros(200_000)}
    exec("@kernel\ndef g(): return K\n@kernel\ndef f(): return g() + ROW[0] + LONG[0]", cells)
    edits = "", "K = 2.0", "ROW[0] = 10", "LONG[0] = 100", "g = kernel(lambda: -K)"
    for edit, right in zip(edits, (1, 2, 12, 112, 108), strict=True):
        exec(edit, cells)
        assert cells["f"]() == right
    assert not capsys.readouterr().err


def test_a_closure_may_change():
    factor = 2

    @kernel
    def power(n):
        return 1 if n == 0 else factor * power(n - 1)

    assert power(3) == 8
    factor = 3
    assert power(3) == 27


@kernel
def halved(x):
    return x / 2


def test_a_kernel_serves_where_numba_s_own_would():
    assert numba.njit(lambda x: halved(x))(3) == halved.py_func(3) == halved(x=3) == 1.5
    assert numba.njit(lambda f, x: f(x))(halved, 3) == 1.5
    assert pickle.loads(pickle.dumps(halved)) is halved


def test_a_user_s_numba_function_may_belong_to_no_module():
    def build(m):
        nameless = eval("lambda x: x + 1", {})
        assert nameless.__module__ is None
        m.condition("v", m.auxiliary("v", 0, 9) == numba.njit(nameless)(2.0))

    ((low, high),) = engine.solve(build, options={"proof": "no"}).values("v")
    assert low <= 3 <= high < low + 1e-9


def test_only_the_first_compilation_is_announced():
    heard = []
    with announcing_compilation(lambda: heard.append(1)):
        assert [kernel(eval(f"lambda: {n}"))() for n in range(2)] == [0, 1]
    assert heard == [1]
