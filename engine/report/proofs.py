"""What a certified run has proved to exist, what it has ruled out, and what it only sampled."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from engine.basics.arrays import Floats
from engine.language.statement import Statement
from engine.numerics.conditions.system import tables_in
from engine.proof.claims import Claims
from engine.proof.tubes.tube import Tube
from engine.report.findings import Findings
from engine.report.sets import within

LISTED_CAUSES = 3
NEAR_ZERO = 1e-2
LADDER_ENDS = {
    "stands": "its next rung failed at {place}. Another equilibrium may pass there",
    "flat": "B does not seem to shrink a wider band",
    "rough": "the function bends too sharply for a wider rung",
    "dear": "its next rung would cost too much. A higher --option effort goes on",
}


def describe_existence(
    statement: Statement, claims: Claims, findings: Findings, tube: Tube | None, live: float
) -> list[str]:
    """`live` is the share of the state cells that are not proved to be empty."""
    if claims.pieces and (claims.exists_with_pieces > claims.exists or not claims.has_tube):
        where = share_in_words(statement, claims.exists_with_pieces)
        where = where if claims.exists_with_pieces >= 1e-3 else "the inner set's states"
        return [f"Exists: an equilibrium is proved to start from {where}."]
    if claims.unmet:
        return [f"Exists: not proved, as {claims.unmet}."]
    if tube is None or not claims.has_tube:
        if findings.failure or not findings.losses:
            return [f"Exists: not proved, as {findings.failure or 'this run has not tried to'}."]
        return ["Exists: not proved.", *_causes(findings.losses)]

    share, post_decision = claims.exists, bool(statement.with_role("post_decision"))
    where = share_in_words(statement, share)
    if share < 1 and live < 1:
        where += f", of the {math.ceil(1000 * live) / 10:g}% that are not ruled out"
    lines = [f"Exists: an equilibrium is proved to start from {where}."]
    if post_decision:
        lines.append("  solution.exists() says whether a given natural state leads into those.")
    if not tube.guide.scheme.is_markov(tube.guide.problem):
        lines.append("  Its path keeps to one branch, or changes branch by a fixed rule.")
    if statement.auxiliaries:
        radii = _distances(statement, tube, tube.radius)
        lines.append(f"  Its distance from a computed function is at most {radii}.")
    if tables := [name for name in tables_in(statement) if statement.tables[name].error]:
        lines.append(f"  The proof takes what {', '.join(tables)} stands for to be continuous.")
    return lines + (_causes(findings.losses) if share < live else [])


def share_in_words(statement: Statement, share: float) -> str:
    if share < 1:
        return f"{math.floor(1000 * share) / 10:g}% of the state cells"
    kind = "post-decision state" if statement.with_role("post_decision") else "state"
    return f"every {kind} of the domain" if statement.grid_states else "every shock"


def describe_exclusion(
    statement: Statement, claims: Claims, findings: Findings, tube: Tube, cover: Floats | None
) -> list[str]:
    band, lines = claims.chosen_band, []
    if claims.only_the_tube:
        lines.append(
            "Ruled out: nothing. No wider band could be closed, so this result covers only the "
            "equilibria that stay that near the function, in all of their unknowns."
        )
    elif claims.narrowed and cover is not None:
        reach = f" and within {100 * band:g}% of that function" if band else ""
        lines.append(
            f"Ruled out: any equilibrium that stays in V0{reach}, and "
            + "where existence is proved " * bool(cover[~tube.kept].any())
            + f"is further from the function than {_distances(statement, tube, cover)}."
        )
    if claims.unique:
        lines.append(
            f"Unique, proved: no other equilibrium stays {within(claims)}, however it depends on "
            "the history of the model's shocks."
        )
    # The set from before the band has no cover, and its band of zero is not the ladder's.
    if (climb := findings.climb).rungs and cover is not None:
        reached = f"{100 * band:g}%" if band else "all of V0"
        lines.append(f"  A ladder widened the band from {100 * climb.first_band:g}% to {reached}.")
    if band and climb.end in LADDER_ENDS:
        lines.append(f"  The ladder ended, as {LADDER_ENDS[climb.end].format(place=climb.place)}.")
    if band:
        lines.append(
            "  The search could not shrink the rest of V0, where other equilibria may lie. "
            "--option band=none keeps all of it."
        )
        lines.append(
            "Sampled, not proved: a coarse set iteration from V0 ends on one thin branch."
            if findings.sampled == "thin"
            else "Sampled, not proved: Newton's method from many starts found no other equilibrium."
        )
    elif findings.rival:
        lines.append(
            f"Sampled, not proved: Newton's method found another equilibrium, at {findings.rival}."
        )
    return lines


def _distances(statement: Statement, tube: Tube, radius: Floats) -> str:
    """On the kept cells: as a share of each variable, unless that comes near zero."""
    boxes = tube.box[tube.kept][:, tube.guide.problem.auxiliaries].astype(float)
    least, parts = np.maximum(boxes[..., 0], -boxes[..., 1]), []
    for a, variable in enumerate(statement.auxiliaries):
        is_relative = least[:, a].min() > max(NEAR_ZERO * least[:, a].max(), 0)
        column = radius[tube.kept, a] / (least[:, a] if is_relative else 1)
        most = f"{1.05 * column.max():.1e} {'times' if is_relative else 'in'} {variable.name}"
        parts.append(f"{most} (median {np.median(column):.1e})")
    return ", ".join(parts)


def _causes(losses: dict[str, Any]) -> list[str]:
    """Those that only follow from others come last."""
    ranked = sorted(losses.items(), key=lambda x: ("successor may lie" in x[0], -x[1]["share"]))
    return [
        f"  On {_percent(loss['share'])} of the cells tried, such as {loss['at']}, {cause}."
        for cause, loss in ranked[:LISTED_CAUSES]
    ]


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.1 else f"{100 * share:.0f}%"
