"""Random expressions, enclosed by the kernels and evaluated by mpmath at 60 digits."""

import math
import operator
import random

import mpmath
import numpy as np
import pytest

from engine.language.expressions import apply, as_expression, node
from engine.language.numbers import LIBRARY_ULPS, Number
from engine.language.statement import Statement
from engine.language.tables import Table
from engine.numerics.conditions.derivatives import gradients
from engine.numerics.conditions.evaluation import evaluate_many
from engine.numerics.conditions.tape import find_support, record
from engine.proof.arithmetic import affine, interval, propagation, taylor

SLOTS = 3
KNOTS = [-3.0, -1.0, 0.0, 0.5, 2.0, 4.0]
STATEMENT = Statement(
    "test", tables={"f": Table.through("f", KNOTS, [1, -2, 0.3, 2, 2.1, -1], 0.0, "cubic")}
)
DECIMALS = ["0.1", "0.36", "2.7", "-1.3", "3", "0.99", "-0.025"]
EXPONENTS = ["0.36", "-0.55", "1.8", "2", "3", "-1", "-2", "-5", "4", "0.5"]
BINARY = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "minimum": min,
    "maximum": max,
}


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(60):
        yield


def real(value):
    if not isinstance(value, mpmath.mpf) or not mpmath.isfinite(value):
        raise ZeroDivisionError
    return value


def exact_spline(x):
    if not KNOTS[0] <= x <= KNOTS[-1]:
        raise ZeroDivisionError
    piece = max(i for i, knot in enumerate(KNOTS[:-1]) if knot <= x)
    coefficients = STATEMENT.tables["f"].coefficients[0, piece]
    return sum(mpmath.mpf(c) * (x - KNOTS[piece]) ** n for n, c in enumerate(coefficients))


def exact_exp(x):
    if abs(x) > 1e6:
        raise ZeroDivisionError
    return mpmath.exp(x)


def random_expression(rng, depth):
    """An expression, and the real function that it means. That raises where it is undefined."""
    if depth == 0:
        slot = rng.randrange(SLOTS)
        return node("slot", (), slot), lambda x: x[slot]
    a, f = random_expression(rng, depth - 1)
    kind = rng.choice([*BINARY, *BINARY, "power", "power", "exp", "log", "abs", "spline"])
    if kind in BINARY:
        b, g = random_expression(rng, rng.randrange(depth))
        if rng.random() < 0.3:
            text = rng.choice(DECIMALS)
            b, g = as_expression(float(text)), lambda x: mpmath.mpf(text)
        if rng.random() < 0.5:
            a, f, b, g = b, g, a, f
        return apply(kind, a, b), lambda x: real(BINARY[kind](f(x), g(x)))
    if kind == "power":
        exponent = rng.choice(EXPONENTS)
        return a ** float(exponent), lambda x: real(f(x) ** mpmath.mpf(exponent))
    if kind == "spline":
        return node("spline", [a], "f", 0, 0), lambda x: exact_spline(f(x))
    function = {"exp": exact_exp, "log": mpmath.log, "abs": abs}[kind]
    return apply(kind, a), lambda x: real(function(f(x)))


def random_box(rng):
    box = []
    for _ in range(SLOTS):
        low = rng.choice([0.0, rng.uniform(-3, 3), rng.uniform(0, 3), 10 ** rng.uniform(-200, 200)])
        box.append([low, low + rng.choice([0, 1e-15, 1e-8, 1e-3, 0.3, 5]) * max(1, abs(low))])
    return np.array(box)


def cases(seed, count=250):
    """Expressions with a box, and their exact values at its corners and inside."""
    rng = random.Random(seed)
    for _ in range(count):
        expression, function = random_expression(rng, rng.randint(1, 4))
        box, samples = random_box(rng), []
        for _ in range(8):
            point = [mpmath.mpf(rng.choice([a, b, min(b, rng.uniform(a, b))])) for a, b in box]
            try:
                samples.append((point, function(point)))
            except ZeroDivisionError:
                continue
        if samples:
            yield expression, box, samples


def forward(expression, box):
    tape = record(STATEMENT, [[expression]])
    ranges, blame = np.empty((tape.length[0], 2)), np.empty(tape.length[0], np.int64)
    assert propagation.forward(tape, 0, box, ranges, blame), "a defined point was ruled out"
    assert not np.isnan(ranges).any()
    return tape, ranges, blame


@pytest.mark.parametrize("seed", range(4))
def test_intervals_and_affine_forms_enclose_the_exact_value(seed):
    is_sharp = seed % 2 == 1
    sharp = 0
    for expression, box, samples in cases(seed):
        tape, ranges, _ = forward(expression, box)
        output, plain = tape.outputs[0, 0], ranges.copy()
        forms, terms = np.empty((len(ranges), 3)), np.zeros((len(ranges), SLOTS))
        affine.linearise(tape, find_support(tape), 0, box, ranges, forms, terms, is_sharp)
        centre, error, norm = forms[output]
        frame = [affine.middle_and_radius(*side) for side in box]
        for point, value in samples:
            assert plain[output, 0] <= value <= plain[output, 1]
            assert ranges[output, 0] <= value <= ranges[output, 1]
            noise = [
                (x - mid) / radius if radius else 0
                for x, (mid, radius) in zip(point, frame, strict=True)
            ]
            assert max(map(abs, noise)) <= 1
            line = centre + sum(
                mpmath.mpf(t) * e for t, e in zip(terms[output], noise, strict=True)
            )
            assert abs(value - line) <= error
        sharp += error < 1e-2 * norm
    assert sharp > 30


@pytest.mark.parametrize("seed", range(4, 8))
def test_backward_propagation_keeps_every_solution(seed):
    narrowed = 0
    for expression, box, samples in cases(seed):
        point, value = samples[0]
        if not 1e-250 < abs(value) < 1e250:
            continue
        target = Number(float(value), math.ulp(float(value)))
        for is_zero in (0, 1):
            cut = box.copy()
            tape, ranges, blame = forward(expression - target, cut)
            verdict = propagation.backward(tape, 0, np.array([is_zero]), cut, ranges, blame)
            assert verdict == propagation.POSSIBLE
            assert all(low <= x <= high for x, (low, high) in zip(point, cut, strict=True))
            narrowed += (cut != box).any()
    assert narrowed > 50


def taylor_model(expression, box):
    """Its coefficients, or None if it is refused, with each slot as its own coordinate."""
    tape, length = record(STATEMENT, [[expression]]), taylor.model_length(SLOTS)
    slots, models = np.zeros((SLOTS, length)), np.empty((tape.length[0] + 1, length))
    for k, side in enumerate(box):
        slots[k, 0], slots[k, 1 + k] = affine.middle_and_radius(*side)
    known = taylor.expand(tape, 0, tape.length[0], slots, SLOTS, models)
    return models[tape.outputs[0, 0]] if known else None


@pytest.mark.parametrize("seed", range(8, 12))
def test_taylor_models_enclose_the_exact_value(seed):
    modelled = 0
    for expression, box, samples in cases(seed, 400):
        if (model := taylor_model(expression, box)) is None:
            continue
        assert len(samples) == 8, "an undefined point was modelled"
        frame = [affine.middle_and_radius(*side) for side in box]
        for point, value in samples:
            t = [(x - mid) / r if r else 0 for x, (mid, r) in zip(point, frame, strict=True)]
            terms = [1, *t, *(t[a] * t[b] for a in range(SLOTS) for b in range(a, SLOTS))]
            assert abs(value - mpmath.fdot(model[:-1].tolist(), terms)) <= model[-1]
        modelled += 1
    assert modelled > 100


def test_taylor_error_is_third_order():
    x, y = node("slot", (), 0), node("slot", (), 1)
    expression = apply("log", x**0.36 * y + x / y) - apply("exp", -x)
    middle = np.array([[1.0], [2.0], [0.0]])
    wide, narrow = (taylor_model(expression, middle + np.array([-r, r]))[-1] for r in (1e-2, 1e-3))
    assert wide / narrow == pytest.approx(1000, rel=0.1)


def test_affine_error_is_second_order():
    x, y = node("slot", (), 0), node("slot", (), 1)
    errors = []
    for radius in (1e-2, 1e-3):
        box = np.array([[1.0], [2.0], [0.0]]) + np.array([-radius, radius])
        tape, ranges, _ = forward(apply("log", x**0.36 * y + x / y) - apply("exp", -x), box)
        forms, terms = np.empty((len(ranges), 3)), np.zeros((len(ranges), SLOTS))
        affine.linearise(tape, find_support(tape), 0, box, ranges, forms, terms, False)
        errors.append(forms[tape.outputs[0, 0], affine.ERROR])
    assert errors[0] / errors[1] == pytest.approx(100, rel=0.1)


def test_a_sharp_product_is_enclosed_with_less_error():
    rng, slots, gains = np.random.default_rng(0), [node("slot", (), k) for k in range(3)], []
    for _ in range(40):
        weights = rng.normal(size=(2, 3)) * (rng.random(3) < 0.6)
        left, right = (
            sum(a * x for a, x in zip(row.tolist(), slots, strict=True)) for row in weights
        )
        box, errors = np.sort(rng.uniform(-1, 1, (3, 2))), []
        e = rng.uniform(-1.5, 1.5, (200, 3)).clip(-1, 1)
        points = box.mean(axis=1) + e * np.diff(box)[:, 0] / 2
        exact = (points @ weights[0] + 0.1 * np.exp(points[:, 0])) * (points @ weights[1] + 1)
        for is_sharp in (False, True):
            tape, ranges, _ = forward((left + 0.1 * apply("exp", slots[0])) * (right + 1), box)
            forms, terms = np.empty((len(ranges), 3)), np.zeros((len(ranges), SLOTS))
            affine.linearise(tape, find_support(tape), 0, box, ranges, forms, terms, is_sharp)
            (centre, error, _), slopes = forms[tape.outputs[0, 0]], terms[tape.outputs[0, 0]]
            assert (abs(exact - centre - e @ slopes) <= error).all()
            errors.append(error)
        gains.append(errors[1] / errors[0])
    assert max(gains) < 1 + 1e-9 and min(gains) < 0.6


def test_derivatives_match_mpmath():
    rng, checked = random.Random(11), 0
    for _ in range(200):
        expression, function = random_expression(rng, 3)
        point = [rng.uniform(0.2, 1.9) for _ in range(SLOTS)]
        for slot, derivative in gradients([expression])[0].items():
            ahead, behind = ([mpmath.mpf(x) for x in point] for _ in range(2))
            ahead[slot] += mpmath.mpf("1e-20")
            try:
                exact = (function(ahead) - function(behind)) * mpmath.mpf("1e20")
            except ZeroDivisionError:
                continue
            found = evaluate_many(record(STATEMENT, [[derivative]]), np.zeros(1), np.array([point]))
            if np.isfinite(found).all():
                assert found[0, 0] == pytest.approx(float(exact), rel=1e-7, abs=1e-9)
                checked += 1
    assert checked > 150


def test_this_machines_library_is_as_accurate_as_the_proof_assumes():
    rng = random.Random(12)
    for _ in range(3000):
        x, p = 10 ** rng.uniform(-8, 2.5), rng.uniform(-9, 9)
        for found, exact, enclosure in (
            (math.exp(x), mpmath.exp(x), interval.exp(x, x)),
            (math.log(x), mpmath.log(x), interval.log(x, x)),
            (x**p, mpmath.mpf(x) ** p, interval.power(x, x, p, 0.0)),
        ):
            assert abs(found - exact) <= LIBRARY_ULPS / 2 * math.ulp(found)
            assert enclosure[0] < exact < enclosure[1]


def test_parameters_carry_their_rounding_through_arithmetic():
    rng = random.Random(13)
    for _ in range(300):
        text = rng.choice(DECIMALS)
        number, exact = Number(float(text)), mpmath.mpf(text)
        for _ in range(6):
            text = rng.choice(DECIMALS)
            operation = rng.choice([operator.add, operator.sub, operator.mul, operator.truediv])
            if 0.01 < number < 50 and rng.random() < 0.3:
                operation = operator.pow
            number, exact = operation(number, float(text)), operation(exact, mpmath.mpf(text))
            assert abs(float(number) - exact) <= number.error + 1e-50
            assert number.error < 1e-11 * (1 + abs(number))
    assert (1 - Number(2.0)).is_whole
