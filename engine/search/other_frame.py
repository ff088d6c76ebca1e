"""A search in a model's terms, for when its own auxiliary variables leave the first set wide."""

from __future__ import annotations

from dataclasses import dataclass, replace

from engine.basics.errors import ModelError
from engine.search import tuning
from engine.search.shrinking import Saved, Shrinking


@dataclass
class OtherFrame:
    own: Shrinking
    other: Shrinking

    @classmethod
    def begin(cls, own: Shrinking, saved: Saved | None = None) -> OtherFrame | None:
        """None if the model has no other frame."""
        if own.job.settings.chart != "local":
            return None
        try:
            first = own.outer.other_frame(own.outer.first_grid.level)
        except ModelError:
            return None
        if first is None:
            return None
        return cls(own, Shrinking(replace(own.job, statement=first.statement), saved, first))

    def sweep(self) -> bool:
        """True when it is over. The model's own search has then taken up any gain."""
        other, stage, last = self.other, self.other.stage, self.other.schedule.last_stage
        was_thin = other.usual_width() <= tuning.THIN_TERMS
        finished = other.sweep().finished
        if not other.cells.size:
            # The model's own search is left to find that, as it can name the cause.
            return True
        if finished or (was_thin and stage == last):
            if other.usual_width() <= tuning.HOPELESS_TERMS:
                self._hand_over()
            return True
        if was_thin and other.stage < last:
            # Each cell's box in the model's own variables is as wide as the cell, so refine first.
            other.go_on(last)
        # A single term gets a second grid, as cutting it multiplies the cells only a little.
        has_had_its_chance = stage > 0 or other.system.auxiliary_count > 1
        is_hopeless = stage < other.stage and other.usual_width() > tuning.HOPELESS_TERMS
        return has_had_its_chance and is_hopeless

    def _hand_over(self) -> None:
        own = self.own
        cut = own.outer.cut_to(self.other.outer, own.finest_grid.level, own.reserve)
        if cut.cells.size:
            own.go_on(own.schedule.last_stage, cut)
