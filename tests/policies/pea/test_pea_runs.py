"""Ranks, resuming, files, and what the method and normal innovations refuse."""

import json
import subprocess
import sys

import numpy as np
import pea_models as small
import pytest

import engine
from engine import E, InputError, ModelError
from engine.core.paths import Plan
from engine.language.chain import MarkovChain
from engine.language.discovery import build_model

QUICK = {"degree": 2, "periods": 1000}


@pytest.mark.slow
def test_a_run_resumed_on_three_ranks_has_the_digest_of_an_unbroken_one(tmp_path):
    whole = engine.solve("habit", options=QUICK, threads=1)
    file = tmp_path / "habit.h5"
    assert not engine.solve("habit", options=QUICK, out=file, max_sweeps=2, threads=2).converged
    command = ["mpirun", "-n", "3", sys.executable, "-m", "engine.run", "habit", "--all-ranks"]
    command += [
        "--resume",
        "--json",
        "--out",
        file,
        *(f"--option={x}={y}" for x, y in QUICK.items()),
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert (summary["digest"], summary["sweeps"]) == (whole.digest, whole.sweeps)
    assert summary["results"] == whole.results
    loaded = engine.load(file)
    assert loaded.describe() == whole.describe()
    assert (loaded.follow(Plan(20)).columns["c1"] == whole.follow(Plan(20)).columns["c1"]).all()


def test_stopping_after_every_sweep_changes_nothing_but_the_seed_does(tmp_path):
    settings = {"method": "pea", "options": {"damping": 0.8}}
    whole = engine.solve("growth", "quarterly", **settings)
    for _ in range(whole.sweeps):
        part = engine.solve(
            "growth", "quarterly", **settings, out=tmp_path / "g.h5", max_sweeps=1, resume=True
        )
        assert part.describe()
    assert part.converged and (part.digest, part.history) == (whole.digest, whole.history)
    other = engine.solve("growth", "quarterly", method="pea", options={"damping": 0.8, "seed": 1})
    assert other.digest != whole.digest


def overshooting(m):
    """The plain regression maps an error in the forecast to about -3 times that error."""
    z = m.markov_chain([[0.5, 0.5], [0.5, 0.5]], A=[0.8, 1.2])
    x = m.auxiliary("x", 0.01, 100)
    m.condition("price", x == z.A * E(x.next**-3))


def test_divergence_is_reported_and_damping_cures_it(tmp_path):
    def run(damping, **more):
        options = {"update": "damped", "damping": damping}
        return engine.solve(overshooting, method="pea", options=options, **more)

    run(1, out=tmp_path / "failed.h5")
    failed = engine.load(tmp_path / "failed.h5")
    assert not failed.converged and "diverged" in failed.details["failure"]
    assert "smaller damping" in failed.describe()[0]
    for ask in (lambda: failed.values("x"), lambda: failed.follow(Plan(5))):
        with pytest.raises(InputError, match="no solution to report"):
            ask()
    exact = 0.8 * ((0.8**-3 + 1.2**-3) / 2) ** 0.25
    assert run(0.3).values("x")[0][0] == pytest.approx(exact, rel=1e-7)


def test_an_unreachable_tolerance_ends_the_run():
    solution = engine.solve("growth", "quarterly", method="pea", tolerance=1e-30)
    assert not solution.converged and "fixed point" in solution.describe()[0]
    assert min(solution.history["distance"]) < 1e-12


def test_a_broken_inequality_is_reported():
    def capped(m):
        k, c = m.state("k", 0.05, 0.5), m.auxiliary("c", 0.01, 1)
        m.condition("capital", k.next == k**0.36 - c)
        m.condition("Euler", 1 / c == 0.99 * 0.36 * k.next**-0.64 / c.next)
        m.condition("cap", c <= 0.4)

    solution = engine.solve(capped, method="pea")
    assert "break condition 'cap'" in "\n".join(solution.describe())
    path = solution.follow(Plan(10, start={"k": 0.5}))
    assert path.max_residual == pytest.approx((1 - 0.36 * 0.99) * 0.5**0.36 - 0.4)
    assert "condition 'cap'" in path.notes[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dampin": 1}, "Did you mean 'damping'"),
        ({"damping": 0}, "above 0"),
        ({"damping": "nan"}, "above 0"),
        ({"damping": "half"}, "above 0"),
        ({"degree": 2.5}, "whole number"),
        ({"seed": -1}, "whole number"),
        ({"periods": 5}, "at least 16"),
        ({"update": "fast"}, "newton, damped"),
        ({"sample": "ergodic"}, "collapses"),
        ({"guess.c": 0.3}, "takes no guess"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        engine.solve("growth", method="pea", options=options)


def priced(condition, role="auxiliary", continuous=False):
    def build(m):
        if continuous:
            z = m.normal_innovations(0.01, "A")
        else:
            z = m.markov_chain(small.TRANSITION, A=small.PRODUCTIVITY)
        m.condition("price", condition(getattr(m, role)("p", 0.5, 50), z.A))

    return build


def random_walk(m):
    a, c = m.state("a", -1, 1), m.auxiliary("c", 0.5, 2)
    m.condition("budget", a.next == 1.05 * a + 1 - c)
    m.condition("Euler", c.next == c)


def underdetermined(m):
    p, q = m.auxiliary("p", 1, 2), m.unknown("q", 1, 2)
    m.condition("price", p * q == p.next)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("olg_money", "no expectation"),
        (priced(lambda p, A: p == A + 0.9 * E(p.next), "control"), "'p' is a control"),
        (priced(lambda p, A: p.next == A + 0.9 * E(p.next)), "p.next outside E"),
        (priced(lambda p, A: p == A.next + 0.9 * E(p.next)), "for each next shock"),
        (priced(lambda p, A: p == A + 0.9 * E(p.next), continuous=True), "today's innovation"),
        (priced(lambda p, A: p == A + 0.999 * E(p.next)), "found none inside the bounds"),
        (random_walk, "1 unit roots"),
        (underdetermined, "1 equations for 2 unknowns"),
    ],
)
def test_unsuitable_models_are_refused_by_cause(model, words):
    with pytest.raises(InputError, match=words):
        engine.solve(model, method="pea")


def with_innovations(*arguments, shocks=None, **more):
    def build(m):
        e = m.normal_innovations(*arguments, **more)
        m.condition("motion", m.state("x", -1, 1).next == e.u.next)

    return build_model(build, shocks=shocks).statement


def test_the_quadrature_has_the_moments_of_the_normal():
    covariance = [[4, -1], [-1, 1]]
    statement = with_innovations(covariance, ["u", "v"], nodes=4)
    weights, u, v = statement.chain.transition[5], *statement.chain.values.values()
    moments = [weights @ x for x in (u, v, u * u, u * v, v * v, u**2 * v**2, v**6)]
    assert moments == pytest.approx([0, 0, 4, -1, 1, 4 + 2, 15], abs=1e-12)
    assert statement.annotations["innovations"]["covariance"] == covariance


def test_a_given_chain_replaces_the_normal():
    chain = MarkovChain.of(np.full((2, 2), 0.5), {"u": [-1, 1]})
    statement = with_innovations(1, ["u"], shocks=chain)
    assert statement.chain.size == 2 and "innovations" not in statement.annotations


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([[1, 2], [2, 1]], ["u", "v"]), "positive definite"),
        (([[1, 0.5], [0, 1]], ["u", "v"]), "symmetric"),
        ((1, ["u", "v"]), "2 x 2"),
        ((np.nan, ["u"]), "1 x 1"),
        ((np.eye(2), ["u", "u"]), "all different"),
        ((1, ["u"], 1), "2 or more"),
    ],
)
def test_bad_innovations_are_refused(arguments, words):
    with pytest.raises(ModelError, match=words):
        with_innovations(*arguments)
