from types import SimpleNamespace

import numpy as np
import pytest
from scipy import io, sparse

import engine
from engine import E
from engine.language.chain import MarkovChain
from engine.language.discovery import build_model

P, A = [[0.9, 0.1], [0.3, 0.7]], [0.95, 1.1]


def assert_same(chain):
    plain = MarkovChain.of(P, {"A": A})
    assert chain.transition.tolist() == P and chain.values["A"].tolist() == A
    assert all((chain.errors[name] == plain.errors[name]).all() for name in ("", "A"))


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("form", [np.array, np.matrix, np.float32, tuple])
def test_arrays_of_any_kind(form):
    assert_same(MarkovChain.of(form(P), {"A": form(A)}))


def test_a_sparse_matrix_and_a_chain_in_the_style_of_quantecon():
    assert_same(MarkovChain.of(sparse.csr_array(P), {"A": A}))
    assert_same(MarkovChain.of(SimpleNamespace(P=np.array(P), state_values=None), {"A": A}))


def test_a_dataframe_goes_by_its_labels():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(P, index=["low", "high"], columns=["low", "high"])
    for matrix in (frame, frame[["high", "low"]], pandas.DataFrame(P)):
        assert_same(MarkovChain.of(matrix, {"A": pandas.Series(A, index=frame.index)}))


def test_the_result_of_loadmat(tmp_path):
    io.savemat(tmp_path / "chain.mat", {"Pi": P, "A": A, "rho": 0.6, "V": np.eye(2) / 9})
    loaded = io.loadmat(tmp_path / "chain.mat")
    assert_same(MarkovChain.of(loaded, {"A": loaded["A"]}))
    assert_same(MarkovChain.of(loaded["Pi"], {"A": loaded["A"].T}))
    with pytest.raises(engine.InputError, match="there are Pi, Q"):
        MarkovChain.of(loaded | {"Q": np.eye(2)}, {})


def test_single_precision_is_enclosed():
    def build(m):
        z = m.markov_chain(np.full((3, 3), 1 / 3, np.float32), y=[0, 1, 5])
        m.condition("v", m.auxiliary("v", 0, 5) == E(z.y.next))

    ((low, high),) = engine.solve(build).values("v")
    assert 2 - 1e-5 < low <= 2 <= high < 2 + 1e-5


@pytest.mark.parametrize(
    ("side", "hint"),
    [
        (lambda k, alpha: k(+1), r"k\.next for k\(\+1\)"),
        (lambda k, alpha: k(-1), r"k\.lag for k\(-1\)"),
        (lambda k, alpha: k ^ alpha, r"k\*\*alpha"),
        (lambda k, alpha: 2 ^ k, r"k\*\*alpha"),
        (lambda k, alpha: k * (alpha ^ 2), r"k\*\*alpha"),
    ],
)
def test_dynare_notation_gets_a_hint(side, hint):
    with pytest.raises(engine.ModelError, match=hint):
        build_model(lambda m: side(m.state("k", 1, 2), m.parameter("alpha", 0.36)))


@pytest.mark.parametrize(
    "form",
    [
        "model",
        "list",
        "array",
        "sparse",
        "dict",
        ".npy",
        pytest.param(".csv", marks=pytest.mark.slow),
    ],
)
def test_a_chain_of_too_many_shocks_is_refused_however_it_is_given(form, tmp_path):
    matrix, file = np.eye(1025, dtype=int), tmp_path / f"chain{form}"
    forms = {"list": matrix.tolist(), "sparse": sparse.eye(10**6), "dict": {"P": matrix}}
    if form == ".npy":
        np.save(file, matrix)
    if form == ".csv":
        np.savetxt(file, matrix, "%d", ",")

    def build(m):
        m.markov_chain(matrix if form == "model" else np.eye(2))
        m.condition("v", m.auxiliary("v", 0, 1) == 0.5)

    shocks = file if file.exists() else None if form == "model" else forms.get(form, matrix)
    with pytest.raises(engine.InputError, match="shocks, and the limit is 1,024"):
        engine.solve(build, shocks=shocks)
