"""Seeded, generated files mean the same to the reader as to Dynare's own preprocessor."""

import itertools
import math
import operator
import random
import re
from functools import cache

import pytest
from mod_files import stated
from preprocessor import FUNCTIONS, Output, preprocess

from engine.language.dynare.macros import expand
from engine.language.expressions import constant_value, date_of

SEEDS = range(8)
LITERALS = ["2", "0.5", ".75", "1.25e0", "3d0", "1."]
ON_CONSTANTS = ["sin({})", "cos({})", "atan({})", "erf({})", "sign({} + 0.013)", "normcdf({})"]
ON_CONSTANTS += ["normpdf({}, 1, 2)", "NORMCDF(1, {}, 0.5)"]


def formula(pick, leaves, depth, forms=()):
    """Text that is defined for positive leaves. Nothing here knows how its operators bind."""

    def positive():
        a, b, c = (pick([*leaves, *leaves, pick(LITERALS)]) for _ in range(3))
        return pick([a, a, f"{a}^{b}", f"{a}^-{b}", f"{a} ^ -{b}^{c}", f"sqrt({a})", f"EXP(-{a})"])

    def factor():
        if not depth or pick([True, False]):
            return pick(["{}", "{}", "-{}", "+{}", "- -{}", "ln({})", "log10({})"]).format(
                positive()
            )
        form = pick(["({})", "-({})^2", "abs({})", "max({}, {})", "min({}, {})", *forms])
        return form.format(*(formula(pick, leaves, depth - 1, forms) for _ in range(2)))

    text = factor()
    for _ in range(pick([0, 1, 2, 3])):
        sign = pick("+-*/")
        text += f" {sign} " + (pick(["", "-"]) + positive() if sign == "/" else factor())
    return text


def shocks_block(pick, leaves):
    def size():
        return formula(pick, leaves, 0)

    entries = [
        pick([f"var {e}; stderr {size()};", f"var {e} = ({size()})^2;", f"var {e} = 0.3^2;", ""])
        for e in ("e1", "e2", "e3")
    ]
    entries += [pick([f"var e1, e2 = {size()};", "corr e2, e1 = -0.25;", ""])]
    entries += [pick([f"corr e1, e3 = 1/(2 + abs({size()}));", "var e3, e2 = 0.01;"])]
    order = pick(list(itertools.permutations(entries)))
    return f"shocks{pick(['', '', '(overwrite)'])}; {' '.join(order)} end;"


@pytest.mark.parametrize("seed", SEEDS)
def test_parameters_steady_states_and_shocks(tmp_path, seed):
    pick = random.Random(seed).choice
    lines = [
        "var x y z; varexo e1 e2 e3; parameters a b c d; a = 0.5; b = 1.5; w1 = 0.8;\nmodel;",
        "log(x) = 0.5*log(x(-1)) + a/9 + e1; #m = y(+1)/b; 3*y = m/9 + x(-2) + diff(x) + e2;",
        "[dynamic] z = z(-1) + e3; [static] z*x = y + 1; end; initval; x = 1; y = 2; z = 3; end;",
    ]
    leaves = ["a", "b", "w1", "x", "y", "z"]
    for _ in range(14):
        value = formula(pick, leaves, 2, ON_CONSTANTS)
        test = f"{formula(pick, leaves, 0)} {pick(['<', '>=', '==', '!='])} 0.37 + a"
        steps = [
            f"{pick('ab')} = 1 + sin({value})/2;",
            f"{pick('cd')} = {pick([value, test])};",
            f"w1 = {pick(['0.7', '1 + w1/4'])};",
            f"initval; {pick(['e1', 'e2', 'x'])} = 0.5 + cos({value})/4; end;",
            "steady;",
            shocks_block(pick, leaves),
        ]
        lines.append(pick(steps))
    lines += ["steady;", f"c = {value};", f"d = {test};", shocks_block(pick, leaves)]
    text = "\n".join([*lines, "stoch_simul(order=1);", "a = 9;", shocks_block(pick, leaves)])
    dynare, model = Output(tmp_path, text).scope, stated(tmp_path, text)
    ours = [model.statement.parameters[name] for name in "abcd"]
    ours += [constant_value(model.statement.variables[name].guess) for name in "xyz"]
    ours += model.innovation_means.values()
    theirs = [float(dynare["params_"][k]) for k in (1, 2, 3, 4)]
    theirs += [
        dynare[name][k] for name in ("steady_state_", "exo_steady_state_") for k in (1, 2, 3)
    ]
    for i, j in itertools.product((1, 2, 3), repeat=2):
        ours.append(model.innovation_covariances.get(frozenset([f"e{i}", f"e{j}"]), 0))
        theirs.append(dynare["Sigma_e_"][i, j])
    assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-8), text


# A history is a tuple of coin tosses. A variable is any function of the tosses up to its date.
TODAY, HORIZON = 9, 2
HISTORY = (0, 1, 1, 0, 1, 0, 0, 1, 1, 0, 1, 0)


@cache
def realised(name, tosses):
    return random.Random(repr((name, tosses))).uniform(0.6, 1.4)


def expected(function, history, date):
    futures = list(itertools.product((0, 1), repeat=max(0, TODAY + HORIZON - date)))
    return sum(function(history[: date + 1] + future) for future in futures) / len(futures)


OPERATIONS = {"subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv}
OPERATIONS |= {"add": operator.add, "power": operator.pow, "minimum": min, "maximum": max}
OPERATIONS |= {"exp": math.exp, "log": math.log, "abs": abs}


def our_values(statement):
    @cache
    def value(one, history):
        date = TODAY + date_of(one)
        if one.operation == "expectation":
            return expected(lambda path: value(one.arguments[0], path), history, date)
        if one.operation in OPERATIONS:
            return OPERATIONS[one.operation](*(value(x, history) for x in one.arguments))
        if one.operation in ("constant", "steady"):
            return one.data[0] if one.operation == "constant" else realised(one.data[0], ())
        declared = statement.variables.get(one.data[0])
        is_inherited = declared is not None and declared.role == "predetermined"
        return realised(one.data[0], history[: date + 1 - is_inherited])

    return lambda one: value(one, HISTORY)


def their_residuals(dynare, count):
    """In expectation, with each of Dynare's auxiliary variables given by its own equation."""
    codes, dated, names = dynare.residuals("dynamic"), dynare.dated_variables(), dynare.names
    defining = {dated[int(re.search(r"y\((\d+)\)", code)[1])][0]: code for code in codes[count:]}
    compiled = {code: compile(code, "residual", "eval") for code in codes}

    def at_rest(k):
        lag = re.match(r"AUX_ENDO_LAG_(\d+)", names["endo"][k - 1])
        return realised(names["endo"][int(lag[1]) if lag else k - 1], ())

    def residual(code, history, date, unknown=None):
        def at(path):
            def y(k):
                name, lead = dated[k]
                return 0 if (name, lead) == (unknown, 0) else level(name, path[: date + lead + 1])

            scope = {"y": y, "it_": None, "params": dynare.scope["params_"].get}
            scope["x"] = lambda _, k: realised(names["exo"][k - 1], path[: date + 1])
            scope["steady_state"] = at_rest
            return eval(compiled[code], FUNCTIONS, scope)

        return (at((*history[: date + 1], 0)) + at((*history[: date + 1], 1))) / 2

    @cache
    def level(name, tosses):
        if name in defining:
            return -residual(defining[name], tosses, len(tosses) - 1, name)
        return realised(name, tosses)

    return [residual(code, HISTORY, TODAY) for code in codes[:count]]


@pytest.mark.parametrize("seed", SEEDS)
def test_operators_timing_and_tags(tmp_path, seed):
    generator = random.Random(seed)
    pick, names = generator.choice, [f"x{k}" for k in range(6)]
    dates = ["", "", "(0)", "(+1)", "(1)", "(-1)", "(-2)", "(+2)"]
    leaves = [name + pick(dates) for name in [*names, *names, "e", "e"]] + ["a", "b"]
    lines = [
        f"var {' '.join(names)}; varexo e; parameters a b; a = 0.7; b = 1.2; model;",
        f"#q = exp(-abs({formula(pick, leaves, 0)})/9); #r = q*{pick(leaves)};",
    ]
    for name in names:
        dated = [f"diff({pick(leaves)}*{pick(leaves)})", f"diff(diff({pick(leaves)}))"]
        dated += [f"STEADY_STATE(a*{pick(names)})"]
        forms = [f"EXPECTATION({pick([-1, -2, 0])})({pick(names)} + {{}})"] * 2 + dated
        sides = (formula(pick, [*leaves, "q", "r"], depth, forms) for depth in (0, 2))
        tags = [f"name='{name} rule'", pick([f"mcp='{name} > 0.25'", f"mcp='{name}<2'", "tag='a'"])]
        lines.append(f"[{', '.join(tags)}] e + {name}*{name}(+1) + {pick(['=', '-']).join(sides)};")
    inherited = f"predetermined_variables {' '.join(generator.sample(names, 2))};"
    text = "\n".join([*lines, "end;", inherited, "stoch_simul(order=1);"])
    dynare, statement = Output(tmp_path, text), stated(tmp_path, text).statement
    value, residuals = our_values(statement), their_residuals(dynare, len(names))
    for number, (ours, residual) in enumerate(zip(statement.conditions, residuals, strict=True), 1):
        assert ours.name == dynare.tags[number, "name"]
        left, right = value(ours.left), value(ours.right)
        if limit := dynare.tags.get((number, "mcp")):
            name, sign, bound = re.split(r" ?([<>]) ?", limit)
            gap = realised(name, HISTORY[: TODAY + 1]) - float(bound)
            theirs = (gap, residual) if sign == ">" else (-gap, -residual)
            assert ours.kind == "complementary" and (left, right) == pytest.approx(theirs), text
        else:
            assert ours.kind == "equal" and left - right == pytest.approx(residual), text


MACROS = {
    "N": [
        *("N + N", "N - N", "N * N", "N / 4", "-(N)", "-i^2", "2^-i^2", "(N)", "mod(N, 3)"),
        *("length(A)", "sum(A)", "f(N, N)", "max(N, N)", "round(N)", "floor(N)", "(real) (B)"),
    ],
    "A": [
        *("A + A", "A - A", "A | A", "A & A", "(A)", "[N, N]", "(1:j)", "(0:0.1:0.3)", "(5:-2:0)"),
        *("[N for i in v]", "[j in A when j > 1]", "[N for j in A when B]", "v[[3, 1]]"),
    ],
    "B": [
        *("(B) && B", "B || B", "!(B)", "N < N", "N >= N", "N == N", "A != A", "N in A", "(B)"),
        *("S == S", "S < S", "isempty(A)", "(B) in [1, 0]", "defined(u)", "(bool) (N)"),
    ],
    "S": ["S + S", "(string) (N)", "s[2:3]"],
}
MACRO_LEAVES = {
    "N": ["1", "2", "0.5", "i", "j", "v[2]", "d"],
    "A": ["v", "[3, 2, 1]", "[2]", "[4, 1, 4]"],
    "B": ["true", "false", "i > 1"],
    "S": ['"ab"', "s"],
}


def macro(pick, text, depth):
    """Replace each capital by an expression of its type: number, array, Boolean or string."""
    choices = MACROS if depth else MACRO_LEAVES
    return re.sub(
        r"\b[NABS]\b", lambda m: macro(pick, pick(choices[m[0]]), max(0, depth - 1)), text
    )


def directives(pick, depth):
    forms = [
        "x @{N} @{A}",
        "y @{B}@{S} @{i}",
        "z @{[1, 2]*(A)}",
        "@#define u = N",
        "@#define d = N",
    ]
    if depth:
        forms += ["@#if B\n$\n@#elseif N\n$\n@#else\n$\n@#endif", "@#ifdef u\n$\n@#endif"]
        forms += ["@#ifndef f\n$\n@#endif", "@#for j in [1, 3] when B\n$\n@#endfor"]
        forms += ["@#for (i, j) in [1, 2]*[3]\n$\n@#endfor"]
    text = "\n".join(macro(pick, pick(forms), 2) for _ in range(20 if depth == 2 else 2))
    return re.sub(r"\$", lambda _: directives(pick, depth - 1), text)


@pytest.mark.parametrize("seed", SEEDS)
def test_macros(tmp_path, seed):
    head = ["// --+ options: -Dd=3, nolog +--", '@#define s = "word"', "@#define v = [1, 2, 4]"]
    head += ["@#define i = 2", "@#define j = 3", "@#define f(i, k) = i - k/2 + j"]
    text = "\n".join([*head, directives(random.Random(seed).choice, 2), ""])
    preprocess(tmp_path, text, "onlymacro", "savemacro=expanded.txt")
    theirs = re.sub(r"-0\b(?!\.)", "0", (tmp_path / "expanded.txt").read_text())
    ours = "\n".join(line.text for line in expand(tmp_path / "model.mod"))
    assert ours.split() == theirs.split(), text
