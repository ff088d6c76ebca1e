"""Responses and pictures of a linear model's result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from engine.analysis.simulation import checked_plan
from engine.basics.arguments import named_numbers
from engine.basics.errors import InputError, check_known, unknown_name
from engine.core.paths import RESPONSE_PERIODS, Response
from engine.numerics.conditions.pencil import KEY
from engine.report import linear as words
from engine.sets.linear.solution import LinearSolution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS, MOST_LINES, MOST_SERIES = 5, 7, 12
FURTHEST_ROOT = 2.0


def respond(
    solution: LinearSolution,
    impulse: str | Mapping[str, float],
    periods: int,
    start: Mapping[str, float] | None,
) -> Response:
    """`Solution.impulse_response`, which is the same from every start and under all shocks."""
    plan, motion = checked_plan(solution, periods, 0, start, "nearest"), solution.motion
    statement, states = solution.statement, solution.statement.state_names
    usual = motion.first(plan.first_shock if "shock" in (start or {}) else None, plan.start)
    errors = np.zeros((plan.periods, len(usual)))
    given = [solution.variables[k] for k in motion.rule.given]
    if isinstance(impulse, str):
        shocks = statement.annotations[KEY]["exogenous"]
        check_known("innovation", impulse, among=shocks)
        errors[0] = motion.one_sd()[:, shocks.index(impulse)]
        if not errors[0].any():
            raise InputError(f"'{impulse}' has no variance of its own. Give it an amount instead.")
        cause = f"one s.d. of {impulse} ({errors[0, given.index(impulse)]:.4g})"
    else:
        if not (amounts := named_numbers("impulse", impulse)):
            raise InputError("An impulse needs an innovation, or an amount to add to a state.")
        cause = ", ".join(f"{name}={amount:g}" for name, amount in amounts.items())
        if (shock := amounts.pop("shock", None)) is not None:
            if shock not in range(statement.chain.size):
                raise InputError(words.bad_shock(statement, shock))
            errors[0] = motion.first(int(shock), plan.start) - usual
        for name, amount in amounts.items():
            if name not in states:
                raise unknown_name("impulse", name, ["shock", *states])
            errors[0, given.index(name)] += amount
    mean, residual = motion.run(errors)
    title = f"Response to {cause} in {statement.name} ({statement.scenario})"
    if free := [given[k] for k in motion.free]:
        title += f", in the one of a continuum with no surprise in {', '.join(free)}"
    baseline = {name: x for name, x in zip(given, usual.tolist(), strict=False) if name in states}
    exact = {name: np.zeros(plan.periods) for name in mean}
    featured, anywhere = _own(solution)[:MOST_SERIES], "any state, as the model is linear"
    return Response(baseline, mean, exact, residual, title, {}, featured, anywhere)


def draw(solution: LinearSolution, variables: Sequence[str]) -> Figure:
    """The roots that decide the verdict and, if there is one equilibrium, its responses."""
    from engine.analysis.drawing.canvas import add_key, new_panels, wrapped

    check_known("variable", *variables, among=solution.variables)
    responses: dict[str, Response] = {}
    if solution.verdict == "unique":
        shocks = solution.statement.annotations[KEY]["exogenous"]
        moving = np.any(solution.motion.one_sd(), axis=0)
        impulses: dict[str, str | dict[str, float]]
        impulses = {f"one s.d. of {x}": x for x, moves in zip(shocks, moving, strict=True) if moves}
        impulses = impulses or {f"{x.name} + 1": {x.name: 1} for x in solution.statement.states}
        for label in list(impulses)[:MOST_LINES]:
            responses[label] = respond(solution, impulses[label], RESPONSE_PERIODS, None)
    names = list(variables or _own(solution)[:MOST_PANELS]) if responses else []
    figure, panels = new_panels(len(names) + 1, scale=0.8)
    for name, panel in zip(names, panels, strict=False):
        for label, response in responses.items():
            panel.plot(response[name], lw=1.2, label=label)
        panel.set_title(f"response of {name}", fontsize="medium", parse_math=False)
        panel.set_xlabel("period")
    _draw_roots(panels[-1], solution.arrays["record.roots"])
    add_key(figure, panels[:-1], [])
    title = f"{solution.statement.name}: {words.answer(solution.proof)}"
    figure.suptitle(wrapped(figure, [title]), parse_math=False, fontsize="medium")
    return figure


def _draw_roots(panel: Axes, roots: np.ndarray) -> None:
    angles, is_near = np.linspace(0, 2 * np.pi, 200), np.hypot(*roots.T) <= FURTHEST_ROOT
    panel.plot(np.cos(angles), np.sin(angles), color="0.6", lw=0.8)
    panel.plot(*roots[is_near].T, "x", color="k", ms=4)
    panel.set_aspect("equal")
    panel.set_title(f"roots within {FURTHEST_ROOT:g}, as computed", fontsize="medium")


def _own(solution: LinearSolution) -> list[str]:
    return [one.name for one in solution.statement.with_role("unknown")]
