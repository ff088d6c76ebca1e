"""The search of B as Python calls it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.proof.arithmetic.propagation import POSSIBLE
from engine.proof.outer.cells import Cells
from engine.proof.outer import image
from engine.proof.outer.program import Program, make_queue, make_work
from engine.proof.outer.lookup import Index


@dataclass(frozen=True)
class Searcher:
    program: Program
    frame: int
    boxes: int

    def shrink(
        self,
        index: Index,
        chosen: Ints,
        parts: Cells,
        brief: Flags | None = None,
        most_effort: float = np.inf,
    ) -> tuple[Ints, Floats]:
        """Shrink parts of the chosen cells in place. Returns their verdicts and their losses.

        Those marked `brief` are only contracted.
        """
        brief = np.zeros(len(chosen), bool) if brief is None else brief
        verdicts, losses = np.empty(len(chosen), np.int64), np.empty((len(chosen), 4))
        queue = make_queue(self.program, index, self.boxes, most_effort)
        work = make_work(self.program, index)
        image.apply_operator(
            self.program, index, self.frame, chosen, brief, parts, verdicts, losses, queue, work
        )
        return verdicts, losses

    def survives(self, index: Index, chosen: Ints, parts: Cells) -> Flags:
        return self.shrink(index, chosen, parts)[0] == POSSIBLE
