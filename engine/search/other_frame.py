"""A search in a model's terms, for when its own auxiliary variables leave the first set wide.

It is not tried with a band, a control, or contingent or post-decision variables.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from engine.basics.errors import ModelError
from engine.search.shrinking import CertifiedTest
from engine.sets.certified.solution import CertifiedSet
from engine.sets.iteration import apply_operator
from engine.proof.outer.frames import cut_to, in_terms
from engine.search.guide import Arrays

THIN_ENOUGH = 4e-3
HOPELESS = 0.5
"""A usual width above this, when a grid has settled, ends the detour."""


@dataclass
class Detour:
    own: CertifiedTest
    other: CertifiedTest

    @classmethod
    def begin(
        cls, own: CertifiedTest, arrays: Arrays | None = None, details: dict[str, Any] | None = None
    ) -> Detour | None:
        """None if the model has no other frame. The arrays and details are a checkpoint's."""
        job = own.job
        if job.settings.chart != "local" or not (statement := in_terms(own.system, own.cells)):
            return None
        earlier = None
        if arrays and details:
            earlier = CertifiedSet(statement, job.settings, arrays, details=details)
        try:
            return cls(own, CertifiedTest(replace(job, statement=statement, resume_from=earlier)))
        except ModelError:
            return None

    def sweep(self) -> bool:
        """True when it is over. The model's own search has then taken up any gain."""
        other, stage, last = self.other, self.other.stage, self.other.schedule.last_stage
        was_thin = other.usual_width() <= THIN_ENOUGH
        finished = apply_operator(other.job, other).finished
        if not other.cells.size:
            # The model's own search is left to find that, as it can name the cause.
            return True
        if finished or (was_thin and stage == last):
            if other.usual_width() <= HOPELESS:
                self._hand_over()
            return True
        if was_thin and other.stage < last:
            # Each cell's box in the model's own variables is as wide as the cell, so refine first.
            other.take_up(other.on_grid_of(last), last)
        # A single term gets a second grid, as cutting it multiplies the cells only a little.
        has_had_its_chance = stage > 0 or other.system.auxiliary_count > 1
        return has_had_its_chance and stage < other.stage and other.usual_width() > HOPELESS

    def _hand_over(self) -> None:
        own, stage = self.own, self.own.schedule.last_stage
        cells = cut_to(own.on_grid_of(stage), own.system, self.other.cells, self.other.system)
        if cells.size:
            own.take_up(cells, stage)
