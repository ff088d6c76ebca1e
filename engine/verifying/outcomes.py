"""Each claim of a certified result, with what came of proving it again."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.basics import record
from engine.basics.arrays import Floats, part
from engine.basics.errors import InputError
from engine.core.memory import require_memory
from engine.language.statement import Statement
from engine.numerics.conditions.problem import problem_of
from engine.proof.checker import make_claims
from engine.proof.claims import Claims
from engine.proof.malformed import Malformed
from engine.proof.outer.image import LOCAL_CHART
from engine.proof.outer.operator import Operator
from engine.proof.outer.outer_set import OuterSet
from engine.proof.tubes.guide import Guide
from engine.proof.tubes.tube import Tube
from engine.report.sets import within
from engine.search.fit_rounds import ChartFit
from engine.search.proving import first_aims
from engine.search.rests import rests_of
from engine.sets.certified.solution import CertifiedSet
from engine.verifying.comparison import ROUNDING, excess_of_ranges, excess_of_set
from engine.verifying.replay import Replayed, replay, tube_again
from mpi_jobs import Team

PROVED, FAILED, UNCHECKED = "proved", "failed", "unchecked"
DAMAGE = Malformed, InputError, KeyError, IndexError, TypeError, ValueError
"""What arrays of the wrong form raise, in the checker or before it."""


class Outcome(NamedTuple):
    claim: str
    outcome: str
    remark: str = ""


def verify(found: CertifiedSet, statement: Statement, team: Team) -> list[Outcome]:
    """Against this statement, which has the result's variables. Every rank calls it together."""
    try:
        return _Verification(found, statement, team).outcomes()
    except DAMAGE as error:
        cause = f"{type(error).__name__}: {error}".removeprefix("Malformed: ").rstrip(".")
        return [Outcome("The file's claims", FAILED, f"It holds no proof. {cause}.")]


class _Verification:
    def __init__(self, found: CertifiedSet, statement: Statement, team: Team) -> None:
        self.found, self.statement, self.team = found, statement, team
        self.steps = record.from_array(found.arrays.get("record.steps"))
        self.is_recorded = self.steps[0]["step"] == "start"
        first = {"frame": LOCAL_CHART, "boxes": 1, "level": found.details["first_grid_level"]}
        first |= self.steps[0]
        self.operator = Operator(statement, first["frame"], first["boxes"])
        self._reserve(statement.chain.size * found.grid.size)
        cells = tuple(found.settings.cells)
        self.start = OuterSet.start(self.operator, cells, first["level"], found.arrays["v0"])
        self.scale = np.ptp(self.operator.system.outer_bounds, axis=0)

    def outcomes(self) -> list[Outcome]:
        claimed, found = self.found.claims, self.found
        if claimed.withdrawn:
            return [
                Outcome(
                    "The file's claims", FAILED, f"They were withdrawn, as {claimed.withdrawn}."
                )
            ]
        outcomes, tube = [], None
        if claimed.has_tube:
            tube, boxes = self._tube_again()
            outcomes.append(self._existence(claimed, tube, boxes))
            tube = tube if outcomes[-1].outcome == PROVED else None
        needs_tube = claimed.narrowed or claimed.chosen_band
        can_replay = self.is_recorded and (tube is not None or not needs_tube)
        sets = (
            replay(self.team, self.start, self.steps, tube, self._reserve) if can_replay else None
        )
        outer = sets.outer if sets else self._as_stored()
        proved = make_claims(outer, tube, () if found.band else rests_of(self.statement))
        if proved.withdrawn:
            return [*outcomes, Outcome("The claims agree", FAILED, f"But {proved.withdrawn}.")]
        if claimed.several:
            witness = proved.several and replace(proved.several, near=claimed.several.near)
            holds = witness == claimed.several and proved.several is not None
            holds = holds and np.allclose(claimed.several.near, proved.several.near, 1e-7, 0)  # type: ignore[union-attr]
            outcomes.append(Outcome("There are several equilibria", PROVED if holds else FAILED))
        return self._of_the_set(claimed, proved, sets) + outcomes

    def _as_stored(self) -> OuterSet:
        """Not proved. The tube must still lie in it."""
        found = self.found
        outer = self.start.restored(found.grid.level, found.survivors, record.UNRECORDED)
        is_sound = excess_of_set(outer, found.survivors, found.grid) == 0
        return (
            outer
            if is_sound and found.survivors.low.shape[1] == self.operator.system.stored
            else self.start
        )

    def _of_the_set(self, claimed: Claims, proved: Claims, sets: Replayed | None) -> list[Outcome]:
        found, reach = self.found, within(claimed)
        holding = (
            f"No equilibrium stays {reach}"
            if claimed.empty
            else f"The set holds every equilibrium that stays {reach}"
        )
        claims = {
            holding: (claimed.certified or claimed.empty, lambda: self._set(claimed, proved, sets)),
            f"Before the band was chosen, the set held every one that stays {within(claimed.before_narrowing())}": (
                claimed.certified and found.before_narrowing is not found,
                lambda: self._wide(sets),
            ),
            "Each of those lies within the stored distance of the computed function": (
                claimed.narrowed,
                lambda: self._cover(sets),
            ),
            f"Only one equilibrium stays {reach}": (
                claimed.unique,
                lambda: 0.0 if proved.unique else np.inf,
            ),
        }
        wanted = {words: check for words, (is_claimed, check) in claims.items() if is_claimed}
        if not self.is_recorded:
            why = "An earlier release did this work, and kept no record of it. Solve again to check it."
            is_earlier = "claims" not in found.details or (
                self.steps[:1] == record.UNRECORDED and "record.steps" in found.arrays
            )
            return [
                Outcome(
                    words,
                    *(
                        (UNCHECKED, why)
                        if is_earlier
                        else (FAILED, "The record of its steps is missing.")
                    ),
                )
                for words in wanted
            ]
        if sets is None:
            return [Outcome(words, FAILED, "It rests on the tube.") for words in wanted]
        return [_judged(words, check()) for words, check in wanted.items()]

    def _set(self, claimed: Claims, proved: Claims, sets: Replayed | None) -> float:
        assert sets is not None
        reaches = (claimed.band, proved.band), (claimed.declared_band, proved.declared_band)
        is_within = all(
            0 < own.get(name, np.inf) <= x * (1 + 1e-9)
            for own, true in reaches
            for name, x in true.items()
        )
        is_within &= not proved.chosen_band or 0 < claimed.chosen_band <= proved.chosen_band * (
            1 + 1e-9
        )
        is_implied = proved.certified >= claimed.certified and proved.empty >= claimed.empty
        if not (is_within and is_implied and claimed.only_the_tube >= proved.only_the_tube):
            return np.inf
        return excess_of_set(sets.outer, self.found.survivors, self.found.grid)

    def _wide(self, sets: Replayed | None) -> float:
        assert sets is not None
        wide = self.found.before_narrowing
        return excess_of_set(sets.wide, wide.survivors, wide.grid)

    def _cover(self, sets: Replayed | None) -> float:
        if sets is None or sets.outer.near is None or sets.outer.near.cover is None:
            return np.inf
        own, stored = (
            x[..., None] * [-1, 1] for x in (sets.outer.near.cover, self.found.arrays["cover"])
        )
        return excess_of_ranges(own, stored, self.scale[problem_of(self.statement).auxiliaries])

    @cached_property
    def _stored_tube(self) -> Tube:
        guide = Guide.load(problem_of(self.statement), part(self.found.arrays, "guide"))
        return Tube.load(guide, part(self.found.arrays, "tube"))

    def _tube_again(self) -> tuple[Tube, Floats]:
        kept = part(self.found.arrays, "record")
        goal = (
            kept["goal"]
            if "goal" in kept
            else first_aims(ChartFit(**self.found.details["proof"]["fit"]))[1]
        )
        return tube_again(
            self.team, self.start, self._stored_tube, kept.get("assumed"), float(goal)
        )

    def _existence(self, claimed: Claims, tube: Tube, boxes: Floats) -> Outcome:
        stored, share = self._stored_tube, tube.share(replace(self.start.grid, level=0))
        words = f"An equilibrium starts from {claimed.exists:.1%} of the state cells, and stays in the tube"
        if not np.array_equal(tube.kept, stored.kept) or not claimed.exists <= share:
            return Outcome(words, FAILED, "The stored cells and radii do not pass the checks.")
        return _judged(words, excess_of_ranges(boxes[tube.kept], stored.box[tube.kept], self.scale))

    def _reserve(self, count: int) -> None:
        size = 8 * 4 * count * (2 * self.operator.system.stored + 8)
        require_memory(size, f"A set of {count:,} cells", self.team)


def _judged(claim: str, excess: float) -> Outcome:
    if excess <= 0:
        return Outcome(claim, PROVED)
    reach = f"What is proved reaches beyond the file's numbers, by {excess:.1e} of a declared range"
    if excess <= ROUNDING:
        return Outcome(claim, PROVED, f"{reach} at most, which is another machine's rounding.")
    return Outcome(claim, FAILED, f"{reach}." if excess < np.inf else "Its steps prove less.")
