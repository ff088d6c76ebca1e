"""Nothing that bears on the model is passed over. The values are those that Dynare would use."""

import math

import pytest
from mod_files import BROCK_MIRMAN, edited, stated, written

import engine
from engine.language.discovery import build_model
from engine.language.dynare import read
from engine.language.encoding import encode
from engine.language.expressions import constant_value, dated_names, walk

HEAD = "var x y; varexo e; parameters a b; a = 0.5; b = 1;\n"
MODEL = "model; x = a*x(+1) + b + e; y = x^2; end;\n"
HOMOTOPY = "homotopy_setup; a, 0.1, max(0.2, 0.25); end;\n"
BLOCK = "steady_state_model; b = 4*a; x = b/(1 - a); end;\n"

VALUES_OF_A = {
    HOMOTOPY + "steady(homotopy_mode=2);": 0.25,
    HOMOTOPY + "steady;": 0.5,
    HOMOTOPY + "check(homotopy_mode=1);": 0.5,
    HOMOTOPY + "check(homotopy_mode=1); steady;": 0.25,
    HOMOTOPY + "steady(homotopy_mode=1); a = 0.3;": 0.3,
    HOMOTOPY + "steady(homotopy_mode=1); a = 0.3; steady;": 0.25,
    HOMOTOPY + "homotopy_setup; b, 2; end; steady(homotopy_mode=3);": 0.5,
    "homotopy_setup; a, b/4; end; b = 3; steady(homotopy_mode=1);": 0.25,
    "homotopy_setup; e, 1; end; steady(homotopy_mode=1); a = e/y;": 1 / 16,
    "initval; x = 7; end; steady; a = x/10;": 0.2,
    "initval; x = 7; end; check; resid; a = x/10;": 0.7,
    "steady; b = 2; a = y/10;": 0.4,
    "steady; b = 2;\ntic; steady;\na = y/100;": 0.16,
    "steady; endval; e = x; end; steady; a = x/10;": 0.6,
    "steady; a = b/8;\n" + BLOCK: 0.25,
    BLOCK + "steady; a = 0.2; steady; a = b;": 0.8,
    BLOCK + "check; a = b/8;": 0.125,
    BLOCK + "steady; resid\na = b/8;": 0.25,
    "set_param_value('b', 3);\nw = b;\na = w/10;": 0.3,
    "a = 2^-2^2;": 1 / 16,
    "w = 2^-1^3;\na = w;": 1 / 8,
    "w = 0.1;\nverbatim;\n%{\nw = 0.2;\n%}\nend ;\na = w;": 0.1,
    "w = [1 ... /* a\nnote */\n2];\na = 0.1;": 0.1,
    "steady;\nreturn\na = 0.1;": 0.5,
    "prior!(:a, mean=1)\na = 0.2;\nperfect_foresight!(periods=9)\na = 0.1;": 0.2,
    "if w\nreturn\nend\na = 0.1;": 0.1,
    "identification(parameter_set=calibration); a = 0.1; stoch_simul;": 0.5,
    "[info, oo_] = stoch_simul(M_, options_, oo_, []);\na = 0.1;": 0.5,
    "if w\nstoch_simul;\nend\nstoch_simul; a = 0.1;": 0.5,
    "options_.noprint = 1;\nstoch_simul(order=1, loglinear, irf_shocks=(e), irf=9) x;": 0.5,
    "histval; x(0) = 3; end; stoch_simul; stoch_simul(partial_information);\nmy_plots": 0.5,
}


@pytest.mark.parametrize("text", VALUES_OF_A)
def test_statements_take_effect_in_turn(tmp_path, text):
    model = stated(tmp_path, HEAD + MODEL + text)
    assert model.statement.parameters["a"] == pytest.approx(VALUES_OF_A[text])


REFUSALS = {
    "stoch_simul(order=1, partial_information);": "'partial_information' is no option of stoch_si",
    "if w\nsimul;\nelse\nsimul(datafile=path);\nend": "'datafile' is no option of simul",
    "perfect_foresight_setup(datafile='path.csv');": "'datafile' is no option",
    "steady(novel=1);": "'novel' is no option of steady",
    "model_options(novel);": "'novel' is no option of model_options",
    "model(novel); end;": "'novel' is no option of model",
    "shocks(heterogeneity=h); var e = 1; end;": "'heterogeneity' is no option of shocks",
    "endval(learnt_in=3); e = 1; end;": "'learnt_in' is no option of endval",
    "varexo(log) u;": "'log' is no option of varexo",
    "var w (novel);": r"'\(novel\)' cannot be a name",
    "shock_paths;\nvar e; periods 1; values 1;\nend;": "'shock_paths' is no block",
    "novel_command(size=2);": "'novel_command.size=2.', which is no statement",
    "run('elsewhere.m')": "'run.*which is no statement",
    "options_.homotopy_mode = 1;": "'options_.homotopy_mode = 1' sets the calibration",
    "oo_.steady_state(1) = 3;": "sets the calibration in MATLAB",
    "[w, M_] = adjust(M_);": "sets the calibration in MATLAB",
    "eval('options_.partial_information = 1');": "sets the calibration in MATLAB",
    "load earlier_results": "sets the calibration in MATLAB",
    "set_param_value('c', 1);": "'c' in set_param_value is not a parameter",
    "e = 0.2;": "'e = 0.2' assigns to a variable",
    "check\na = 0.1;": "a semicolon is missing",
    "a = 1 == b < 2;": "cannot read '< 2'",
    "shocks; var e; end;": "'var e' has no stderr",
    "shocks; var e = -1; end;": "no finite value",
    "if w\nstoch_simul;\nend\na = 0.1; stoch_simul;": "rests on whether 'if w' solves",
    "if w\nsteady;\nend\na = x/9;": "may rest on 'if w'",
    BLOCK + "resid; a = b/8;": "versions of Dynare differ on what resid does",
    HOMOTOPY + "steady(homotopy_mode=1, homotopy_force_continue=1);": "may end anywhere",
    "homotopy_setup; x, 1; end;": "homotopy_setup takes a parameter or an exogenous",
    "perfect_foresight_setup; endval; e = 1; end;": "endval comes too late",
    "var w; model; w^3 + w = x; end; steady; a = w/9;": "needs the steady state of 'w'",
    "var w; model; [mpc='w > 0'] w = x; end;": "'mpc' is no tag",
    "var w; model; [mcp=w>0] w = x; end;": "cannot read the tag",
    "var w; model; [endogenous='b'] w = x; end;": "'endogenous' declares a variable",
    "var w; model; [mcp='w > 0', mcp='w < 1'] w = x; end;": "'mcp' is given twice",
    "var w; model; [mcp='w > 0'] w = x ⟂ w < 1; end;": "takes one complementarity condition",
    "var v w; model; v = x ⟂ w > 0; w = x ⟂ w < 1; end;": "two equations put a limit on 'w'",
    "var w; model; w = x ⟂ 0 < w(+1) < 1; end;": "has the form VARIABLE > LIMIT",
    "var w; model; w = x ⟂ 0 < w < y; end;": "may rest on parameters only",
    "var w; model; w = x ⟂ b < w < a; end;": "the lower limit exceeds the upper",
    "var w; predetermined_variables y; model; #q = -y; w = x ⟂ w > q; end;": "date of a predeter",
    "var w; model; #q = EXPECTATION(-1)(x); w = diff(q); end;": "diff does not lag the date",
    "var w; model; [relax='c'] 0 = x - w; [bind='c'] 0 = w; end;"
    "occbin_constraints; name 'c'; bind w < 0; end;": "is not one equation that gives way",
}


@pytest.mark.parametrize("text", REFUSALS)
def test_anything_else_is_refused_by_name(tmp_path, text):
    with pytest.raises(engine.ModelError, match=f"^model.mod, line [3-6]: .*{REFUSALS[text]}"):
        stated(tmp_path, HEAD + MODEL + text)


def test_options_in_the_first_line(tmp_path):
    (tmp_path / "parts").mkdir()
    written(tmp_path / "parts", "a = @{share};", "numbers.inc")
    rest = f'{HEAD}{MODEL}@#ifdef share\n@#include "numbers.inc"\n@#endif'
    model = stated(tmp_path, f"\n// --+ options: nolog, -Dshare=1/4 -Iparts +--\n{rest}")
    assert model.statement.parameters["a"] == 0.25
    with pytest.raises(engine.ModelError, match="line 1: 'exclude_eqs' is no option of Dynare"):
        stated(tmp_path, f"// --+ options: exclude_eqs=rule +--\n{rest}")


def test_matlab_files_are_followed_through_calls_and_paths(tmp_path):
    (tmp_path / "tools").mkdir()
    written(tmp_path, "function w = outer()\nw = inner();", "outer.m")
    inner = "function w = inner()\nglobal oo_\n{} = 1;"
    text = HEAD + MODEL + "v = 0.1;\naddpath('tools');\nw = outer();\na = v;"
    written(tmp_path / "tools", inner.format("w"), "inner.m")
    assert stated(tmp_path, text).statement.parameters["a"] == 0.1
    written(tmp_path / "tools", inner.format("oo_.steady_state(1)"), "inner.m")
    with pytest.raises(engine.ModelError, match=r"line 5: inner\.m sets the calibration"):
        stated(tmp_path, text)
    written(tmp_path / "tools", inner.format("assignin('base', 'v', 2); w"), "inner.m")
    with pytest.raises(engine.ModelError, match="line 5: the calibration may rest on 'w = outer"):
        stated(tmp_path, text)


ANCHORED = HEAD + "model; x = a*x(+1) + b + e; y = STEADY_STATE(x); end;\n"
ANCHORS = {
    "initval; x = 7; end; simul;": 7,
    "initval; x = 7; end; stoch_simul;": None,
    "initval; x = 2; y = 2; end; simul;": None,
    "steady; endval; e = 1; end; simul;": 2,
    "steady; b = 5; extended_path;": 2,
    "steady; endval; e = 1; end; steady; simul;": None,
    "steady; endval; e = 1; end; simul(endval_steady);": None,
    "steady_state_model; x = 7; y = 7; end; steady(nocheck); stoch_simul;": 7,
    "steady_state_model; x = 2; y = 2; end; steady(nocheck); stoch_simul;": None,
}


@pytest.mark.parametrize("text", ANCHORS)
def test_steady_state_is_what_dynare_holds_when_it_solves(tmp_path, text):
    """None stands for the steady state of the equations, which the engine goes on to find."""
    model = stated(tmp_path, ANCHORED + text)
    assert constant_value(model.statement.conditions[1].right) == ANCHORS[text]
    assert any("STEADY_STATE" in notice for notice in model.notices) == bool(ANCHORS[text])


def test_a_static_equation_follows_a_set_parameter_and_survives_conversion(tmp_path):
    text = HEAD + "model; [dynamic] x = x(-1); [static] log(x) = a; y = STEADY_STATE(b*x); end;"
    path = written(tmp_path, text)
    for file in (path, written(tmp_path, read(path).python(), "model.py")):
        statement = build_model(file, parameters={"a": 2, "b": 3}).statement
        assert constant_value(statement.conditions[1].right) == pytest.approx(3 * math.exp(2))
        assert constant_value(statement.variables["x"].guess) == pytest.approx(math.exp(2))
    with pytest.raises(engine.ModelError, match="line 2: the model needs the steady state of 'x'"):
        stated(tmp_path, edited(text, "log(x) = a", "x + log(x) = a"))


def test_two_limits_stay_in_order_when_parameters_are_set(tmp_path):
    path = written(tmp_path, HEAD + "model; x = e ⟂ a < x < b; y = x; end;")
    converted = written(tmp_path, read(path).python(), "model.py")
    assert len(build_model(converted).statement.conditions) == 2
    for file in (path, converted):
        with pytest.raises(engine.InputError, match="the lower limit exceeds the upper"):
            build_model(file, parameters={"a": 2})


@pytest.mark.parametrize(
    "equations",
    [
        "[mcp='x > 0'] y = 1;",
        "y = 1 ⟂ 0 < x(+1);",
        "y = 1 ⟂ 0 < x < 9;",
        "[relax='c'] y = 1; [bind='c'] x(+1) = 0; end;"
        "occbin_constraints; name 'c'; bind x < 0; relax y < 1;",
    ],
)
def test_a_limit_on_a_predetermined_variable_is_on_the_value_chosen_today(tmp_path, equations):
    text = f"{HEAD}predetermined_variables x; model; x(+1) = x + y; {equations} end;"
    assert dated_names([stated(tmp_path, text).statement.conditions[1].left]) == [("x", 1)]


def test_a_variable_in_logs_brings_its_log(tmp_path):
    logged = edited(BROCK_MIRMAN, "var c k y z;", "var(log) c; var k y z;")
    by_hand = edited(BROCK_MIRMAN, "y z;", "y z LOG_c;") + "model; LOG_c = log(c); end;"
    assert encode(stated(tmp_path, logged).statement) == encode(stated(tmp_path, by_hand).statement)


@pytest.mark.parametrize(
    ("shocks", "variance"),
    [
        ("var e; stderr -a;", 0.25),
        ("var e = 1; end; shocks(learnt_in=1, overwrite); var e; periods 1; values 1;", 0),
        ("var e = 1; end; shocks(learnt_in=2, overwrite); var e; periods 2; values 1;", 1),
        ("var e = 1; end; mshocks(overwrite); var e; periods 2; values 1;", 1),
    ],
)
def test_the_variance_that_is_left(tmp_path, shocks, variance):
    model = stated(tmp_path, f"{HEAD}{MODEL}shocks; {shocks} end;")
    assert model.white_noise(["e"]).covariance[0, 0] == variance


def nested(form, depth, inner):
    for _ in range(depth):
        inner = form.replace("@", inner)
    return inner


def test_differences_nested_deeply_have_binomial_weights(tmp_path):
    model = stated(tmp_path, f"{HEAD}model; x = e; y = {nested('diff(@)', 35, 'x')}; end;")
    weights = {}
    for one in walk([model.statement.conditions[1].right]):
        if one.arguments:
            weights[one] = weights[one.arguments[0]] - weights[one.arguments[1]]
        else:
            weights[one] = int(one.data == ("x", -17))
    assert weights[one] == -math.comb(35, 17)


@pytest.mark.parametrize(
    "form", ["EXPECTATION(-1)(x*@ + @)", "STEADY_STATE(@ + @*x)", "diff(exp(@))", "max(@, -@)"]
)
def test_definitions_that_double_at_each_step_make_a_small_graph(tmp_path, form):
    steps = "".join(f"#v{k + 1} = {form.replace('@', f'v{k}')};" for k in range(35))
    model = stated(tmp_path, f"{HEAD}model; #v0 = x(+1); {steps} x = e; y = v35; end;")
    assert 35 < len(list(walk([model.statement.conditions[1].right]))) < 2000


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (nested("diff(@)", 41, "x"), "diff reaches more than 40 periods back"),
        (nested("sign(@)", 35, "a"), "comes to more than 50,000"),
    ],
    ids=["diff", "sign"],
)
def test_what_would_grow_too_large_is_refused(tmp_path, text, cause):
    with pytest.raises(engine.ModelError, match=f"line 2: .*{cause}"):
        stated(tmp_path, f"{HEAD}model; x = e; y = {text}; end;")
