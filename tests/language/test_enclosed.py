"""Arrays that keep their rounding, and shipped models that need nothing else."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

import engine
from engine import as_exact, enclosed
from engine.language.discovery import build_model, shipped_models
from engine.language.numbers import Trial
from models.bond_enforcement.economy import productivity_chain
from models.two_country.shocks import correlated_ar1


def assert_hold(numbers, real):
    for number, value in zip(np.ravel(numbers), np.ravel(real), strict=True):
        assert abs(mpmath.mpf(float(number)) - value) <= number.error + 1e-50
        assert number.error < 1e-8


@pytest.mark.parametrize("seed", range(10))
@mpmath.workdps(60)
def test_array_arithmetic_holds_the_real_numbers(seed):
    def formula(P, p, exp, log, least, most):
        near = 1e4 * (1 - p) * np.kron(P, P)
        gap = least(log(near @ near), P[0, 0] - 1) / p
        return most(exp(gap) - near.cumsum(axis=1), 0) + p**near - (p * near) ** 0.5

    random = np.random.default_rng(seed)
    P, p = random.uniform(0.1, 0.9, (2, 2)).round(3), round(1 - random.uniform(1e-5, 1e-4), 9)
    with Trial().running() as trial:
        found = formula(
            enclosed(P), enclosed(p), engine.exp, engine.log, engine.minimum, engine.maximum
        )
    assert not trial.met_computed
    real = np.frompyfunc(lambda x: mpmath.mpf(str(x)), 1, 1)
    functions = [np.vectorize(f, [object]) for f in (mpmath.exp, mpmath.log, min, max)]
    assert_hold(found, formula(real(P), np.array(real(p)), *functions))


def test_a_chosen_float_is_itself_and_a_typed_one_its_decimal():
    assert (as_exact(0.1).exact, enclosed(0.1).exact) == (Fraction(0.1), Fraction(1, 10))
    assert [x.error for x in as_exact(np.geomspace(1, 2, 3))] == [0, 0, 0]


@mpmath.workdps(60)
def test_the_shipped_chains_are_exact_and_their_levels_enclosed():
    for (transition, levels), steps in (
        (productivity_chain(7, enclosed(0.95), enclosed(0.05)), 6),
        (correlated_ar1(enclosed(0.95), enclosed(0.05), 0.25), 2),
    ):
        assert [sum(p.exact for p in row) for row in transition] == [1] * len(transition)
        spread = mpmath.sqrt(steps / (1 - mpmath.mpf("0.95") ** 2)) / 20
        assert_hold(levels, [mpmath.exp(x) for x in mpmath.linspace(-spread, spread, steps + 1)])


OTHER_CHOICES = {
    "two_country": {"alpha": 0.3, "beta": 0.985, "endowment": 0.01},
    "bond_enforcement": {"persistence": 0.2, "k_low": 0.7, "R": 1.02},
    "habit": {"rho": 0.99, "shock_sd": 0.01},
}


@pytest.mark.parametrize("model", shipped_models())
def test_no_shipped_model_hands_over_a_float_of_unknown_rounding(model):
    """So no run of one measures any."""
    scenarios = list(build_model(model).scenario_values)
    for choice in [*((name,) for name in scenarios), (None, OTHER_CHOICES.get(model))]:
        with Trial().running() as trial:
            build_model(model, *choice)
        assert not trial.met_computed, choice
