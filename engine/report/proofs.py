"""What a certified run has proved to exist, what it has ruled out, and what it only sampled."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from engine.basics.arrays import Floats
from engine.language.statement import Statement
from engine.numerics.conditions.system import tables_in
from engine.proof.claims import Claims
from engine.proof.tubes.tube import Tube
from engine.report.findings import Findings
from engine.report.sets import within
from engine.report.words import Line, down, share_at_most, up

LISTED_CAUSES = 3
NEAR_ZERO = 1e-2
SAMPLED = "Sampled, not proved"
LADDER_ENDS = {
    "stands": "its next rung failed at {place}. Another equilibrium may pass there",
    "flat": "B does not seem to shrink a wider band",
    "rough": "the function bends too sharply for a wider rung",
    "dear": "its next rung would cost too much. A higher --option effort goes on",
    "fenced": "it tries no wider band. With ten times the --option effort it would",
}
LADDER_ADVICE = {
    "stands": ("Warning", "A wider band failed at {place}. Another equilibrium may pass there."),
    "dear": ("Next", "A higher --option effort tries a wider band."),
    "fenced": ("Next", "Ten times the --option effort tries a wider band."),
}


def describe_existence(
    statement: Statement, claims: Claims, findings: Findings, tube: Tube | None, live: float
) -> list[str]:
    """`live` is the share of the state cells that are not proved to be empty."""
    if claims.pieces and (claims.exists_with_pieces > claims.exists or not claims.has_tube):
        where = share_in_words(statement, claims.exists_with_pieces)
        line = _exists(statement, where if claims.exists_with_pieces >= 1e-3 else "some states")
        is_implied = claims.exists_with_pieces < 1e-3 or not statement.states
        # What is ruled out is then said of the tube's states alone, so those are named last.
        alone = replace(claims, pieces=0)
        return [str(line) if is_implied and (claims.several or claims.continuum) else line] + (
            describe_existence(statement, alone, findings, tube, 0.0) if claims.narrowed else []
        )
    if claims.unmet:
        return [_not_proved(claims.unmet)]
    leaks = describe_leaks(findings)
    if tube is None or not claims.has_tube:
        if findings.failure or not findings.losses:
            return [_not_proved(findings.failure or "this run has not tried to"), *leaks]
        first, *others = _causes(findings.losses)
        return [_not_proved(""), Line(first, "Cause"), *others, *leaks]

    share, post_decision = claims.exists, bool(statement.with_role("post_decision"))
    where = share_in_words(statement, share)
    if share < 1 and 0 < live < 1:
        where += f", of the {math.ceil(1000 * live) / 10:g}% that are not ruled out"
    near = _at_most(statement, tube, tube.radius) if statement.auxiliaries else ""
    lines: list[str] = [
        _exists(statement, where, f", with {near} of a computed function" * bool(near))
    ]
    if post_decision:
        lines.append("  solution.exists() says whether a given natural state leads into those.")
    if not tube.guide.scheme.is_markov(tube.guide.problem):
        lines.append("  Its path keeps to one branch, or changes branch by a fixed rule.")
    if statement.auxiliaries:
        radii = _distances(statement, tube, tube.radius)
        lines.append(f"  Its distance from a computed function is at most {radii}.")
    if tables := [name for name in tables_in(statement) if statement.tables[name].error]:
        continuous = f"  The proof takes what {', '.join(tables)} stands for to be continuous."
        lines.append(Line(continuous, "Assumed"))
    return lines + (_causes(findings.losses) if share < live else []) + leaks * (share < 1)


def describe_leaks(findings: Findings) -> list[str]:
    return [Line(f"  {findings.leaks}", "Cause")] if findings.leaks else []


def _exists(statement: Statement, where: str, near: str = "") -> Line:
    text = f"Exists: an equilibrium is proved to start from {where}."
    starts = f"starts from {where}" if statement.states or statement.chain.size > 1 else "exists"
    return Line(text, "Proved", brief=f"An equilibrium {starts}{near}.")


def _not_proved(cause: str) -> Line:
    why = f", as {cause}" * bool(cause)
    return Line(f"Exists: not proved{why}.", "Not proved", brief=f"That one exists{why}.")


def share_in_words(statement: Statement, share: float) -> str:
    if share < 1:
        return f"{math.floor(1000 * share) / 10:g}% of the state cells"
    kind = "post-decision state" if statement.with_role("post_decision") else "state"
    return f"every {kind} of the domain" if statement.grid_states else "every shock"


def describe_exclusion(
    statement: Statement, claims: Claims, findings: Findings, tube: Tube, cover: Floats | None
) -> list[str]:
    band, lines = claims.chosen_band, list[str]()
    if claims.only_the_tube:
        nothing = (
            "Ruled out: nothing. No wider band could be closed, so this result covers only the "
            "equilibria that stay that near the function, in all of their unknowns."
        )
        lines.append(Line(nothing, "Not proved", brief="Anything of other equilibria."))
    elif claims.narrowed and cover is not None:
        reach = f" and within {down(100 * band, 3)}% of that function" if band else ""
        partly = "at those states " * bool(cover[~tube.kept].any())
        lines.append(
            f"Ruled out: any equilibrium that stays in V0{reach}, and {partly}"
            f"is further from the function than {_distances(statement, tube, cover)}."
        )
        if statement.auxiliaries and not claims.unique:
            stays = within(replace(claims, band=claims.declared_band)) + reach
            near = f"Any that stays {stays} has {_at_most(statement, tube, cover)} of it"
            brief = near + ", at those states" * bool(partly) + "."
            lines[-1] = Line(lines[-1], "Proved", brief=brief)
    if claims.unique:
        unique = (
            f"no other equilibrium stays {within(claims)}, however it depends on the history of "
            "the model's shocks."
        )
        lines.append(Line(unique, "Proved", topic="Unique, proved"))
    # The set from before the band has no cover, and its band of zero is not the ladder's.
    if (climb := findings.climb).rungs and cover is not None:
        reached = f"{100 * band:g}%" if band else "all of V0"
        lines.append(f"  A ladder widened the band from {100 * climb.first_band:g}% to {reached}.")
    if band and climb.end in LADDER_ENDS:
        lines.append(f"  The ladder ended, as {LADDER_ENDS[climb.end].format(place=climb.place)}.")
        if climb.end in LADDER_ADVICE:
            label, advice = LADDER_ADVICE[climb.end]
            lines[-1] = Line(lines[-1], label, brief=advice.format(place=climb.place))
    if band:
        lines.append(
            "  The search could not shrink the rest of V0, where other equilibria may lie. "
            "--option band=none keeps all of it."
        )
    if band and climb.rival:
        rival = f"Newton's method found another equilibrium beyond the band, with {climb.rival}."
        lines.append(Line(rival, "Sampled", topic=SAMPLED))
    elif band:
        sample = (
            "a coarse set iteration from V0 ends on one thin branch."
            if findings.sampled == "thin"
            else "Newton's method from many starts found no other equilibrium."
        )
        brief = "A search there found none, which is no proof."
        lines.append(Line(sample, "Band", topic=SAMPLED, brief=brief))
    elif findings.rival:
        rival = f"Newton's method found another equilibrium, at {findings.rival}."
        lines.append(Line(rival, "Sampled", topic=SAMPLED))
    return lines


def _radii(statement: Statement, tube: Tube, radius: Floats) -> Iterator[tuple[str, bool, Floats]]:
    """On the kept cells: as a share of each variable, unless that comes near zero."""
    boxes = tube.box[tube.kept][:, tube.guide.problem.auxiliaries].astype(float)
    least = np.maximum(boxes[..., 0], -boxes[..., 1])
    for a, variable in enumerate(statement.auxiliaries):
        is_relative = least[:, a].min() > max(NEAR_ZERO * least[:, a].max(), 0)
        yield variable.name, is_relative, radius[tube.kept, a] / (least[:, a] if is_relative else 1)


def _distances(statement: Statement, tube: Tube, radius: Floats) -> str:
    return ", ".join(
        f"{1.05 * x.max():.1e} {'times' if is_share else 'in'} {name} (median {np.median(x):.1e})"
        for name, is_share, x in _radii(statement, tube, radius)
    )


def _at_most(statement: Statement, tube: Tube, radius: Floats) -> str:
    """The largest of the relative distances, and of the others."""
    radii, parts = list(_radii(statement, tube, radius)), []
    for kind in (True, False):
        if own := {name: x.max() for name, is_relative, x in radii if is_relative == kind}:
            most = max(own.values())
            parts.append(f"{', '.join(own)} within {share_at_most(most) if kind else up(most, 2)}")
    return " and ".join(parts)


def _causes(losses: dict[str, Any]) -> list[str]:
    """Those that only follow from others come last."""
    ranked = sorted(losses.items(), key=lambda x: ("successor may lie" in x[0], -x[1]["share"]))
    return [
        f"  On {_percent(loss['share'])} of the cells tried, such as {loss['at']}, {cause}."
        for cause, loss in ranked[:LISTED_CAUSES]
    ]


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.1 else f"{100 * share:.0f}%"
