"""Figures of a solution and of its paths."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from textwrap import fill

from matplotlib.figure import Figure

from engine.analysis.answer import answer
from engine.analysis.drawing.canvas import Picture, add_key, new_panels
from engine.analysis.drawing.marks import is_successor
from engine.analysis.drawing.records import draw_convergence, draw_distribution, draw_history
from engine.analysis.drawing.series import draw_series
from engine.analysis.drawing.shrinking import stages
from engine.analysis.drawing.slices import draw_slice, draw_values, drawn_area
from engine.analysis.drawing.view import View
from engine.basics.arguments import named_numbers
from engine.basics.errors import InputError, check_known
from engine.core.solution import Solution
from engine.files.atomic import FilePath, replacing
from engine.language.picture import Panel, panels_of

__all__ = ["Picture", "draw_series", "draw_shrinking", "draw_solution", "save_figure"]

DRAW = {"slice": draw_slice, "distribution": draw_distribution, "history": draw_history}


def draw_solution(
    solution: Solution,
    variables: Sequence[str] = (),
    at: Mapping[str, float] | None = None,
    shocks: Sequence[int] = (),
    convergence: bool = False,
) -> Figure:
    """The model's own panels, or each variable along each state not held `at` a value."""
    view = View(solution, named_numbers("at", at), shocks)
    chosen = _chosen_panels(view, variables)
    panels = [] if solution.empty else chosen
    with_convergence = convergence or not panels
    count = len(panels) + with_convergence
    figure, axes = new_panels(count, most_across=2 if count == 4 else 3)
    for panel, own in zip(panels, axes, strict=False):
        DRAW[panel.kind](own, view, panel)
    if with_convergence:
        draw_convergence(axes[-1], solution)
    add_key(figure, axes[: len(panels)], view.notes)
    return _titled(figure, solution)


def draw_shrinking(
    solution: Solution,
    variables: Sequence[str] = (),
    at: Mapping[str, float] | None = None,
    shocks: Sequence[int] = (),
) -> Figure:
    """A row of panels from V0 to the result, for the first slice of `draw_solution`."""
    view = View(solution, named_numbers("at", at), shocks)
    slices = [p for p in _chosen_panels(view, variables) if p.kind == "slice" and p.along]
    if not slices:
        raise InputError("The shrinking is drawn along a state, and no state is free here.")
    panel = slices[0]
    state, held = view.axis(panel), view.held(panel.along, panel.at)
    sets = stages(solution, lambda one: drawn_area(one, panel.name, view.shocks[0], state, held))
    declared = view.statement.variables.get(panel.name)
    # Only an auxiliary variable without a band has a V0 that is known before the first sweep.
    start = declared if declared in view.statement.auxiliaries and not declared.band else None
    count = len(sets) + (start is not None)
    figure, axes = new_panels(count, scale=0.55, most_across=count)
    figure.set_figheight(3.2)
    if start is not None:
        axes[0].fill_between([state.low, state.high], start.low, start.high, color="C0")
        axes[0].set_title("V0", fontsize="medium")
    for result, own in zip(sets, axes[-len(sets) :], strict=True):
        if not result.empty:
            draw_values(own, view, result, panel.name, state, held)
        last = ", the result" * (result is solution)
        own.set_title(f"after sweep {result.sweeps}{last}", fontsize="medium")
    limits = [own.get_ylim() for own in axes if own.has_data()] or [(0, 1)]
    for own in axes:
        own.set(xlabel=state.name, xlim=(state.low, state.high))
        own.set_ylim(min(low for low, _ in limits), max(high for _, high in limits))
        own.tick_params(labelleft=own is axes[0])
    axes[0].set_ylabel(panel.name)
    where = ", ".join(f"{name} = {x:.4g}" for name, x in held.items())
    add_key(figure, axes, [*view.notes, *[f"At {where}."] * bool(where)])
    return _titled(figure, solution)


def _titled(figure: Figure, solution: Solution) -> Figure:
    said = fill(f"{solution.statement.title}: {answer(solution)}", int(12 * figure.get_figwidth()))
    band = f"\nIt {solution.band_in_words}" * bool(solution.band)
    figure.suptitle(said + band, fontsize="medium", parse_math=False)
    return figure


def save_figure(figure: Figure, path: FilePath) -> None:
    with replacing(path) as stream:
        figure.savefig(stream, format=picture_format(path), dpi=120)


def picture_format(path: FilePath) -> str:
    kind = Path(path).suffix.lower().lstrip(".") or "png"
    if kind not in ("png", "pdf", "svg", "jpg", "jpeg", "eps"):
        raise InputError(
            f"A picture's name must end in .png, .pdf, .svg, .jpg or .eps, not .{kind}."
        )
    return kind


def _chosen_panels(view: View, variables: Sequence[str]) -> list[Panel]:
    solution = view.solution
    check_known("variable", *variables, among=solution.variables)
    free: list[str | None] = [s.name for s in view.statement.states if s.name not in view.at]
    if not variables and (own := _own_panels(solution, free)):
        return own
    names = variables or _usual_variables(solution)
    return [Panel("slice", name, along) for name in names for along in free or [None]]


def _own_panels(solution: Solution, free: list[str | None]) -> list[Panel]:
    """Those of the model's that this method's result can fill."""
    panels = []
    for panel in panels_of(solution.statement):
        if panel.kind == "slice" and panel.along is None and free:
            panel = replace(panel, along=free[0])
        if panel.kind == "history":
            possible = {panel.name, panel.along} <= set(solution.history)
        else:
            possible = panel.name in solution.variables and panel.along in (None, *free)
        panels += [panel] * possible
    return panels


def _usual_variables(solution: Solution) -> list[str]:
    """One that the set holds and, with a single state, the next value of that."""
    statement = solution.statement
    states = statement.state_names
    names = [variable.name for variable in statement.auxiliaries]
    if statement.with_role("post_decision") or not names:
        names = [*statement.definitions, *solution.variables]
    # Where the engine chose what the set holds, the user knows only the variables of the file.
    if declared := statement.annotations.get("framing", {}).get("steady_state"):
        names = sorted(declared, key=lambda name: name not in names)
    usual = [name for name in names if name in solution.variables and name not in states][:1]
    if len(states) == 1:
        usual += [name for name in solution.variables if is_successor(statement, name, states[0])]
    return list(dict.fromkeys(usual))[:2]
