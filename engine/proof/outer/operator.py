"""B1 to B4 for one statement, as Python calls them."""

from __future__ import annotations

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.language.statement import Statement
from engine.numerics.conditions.system import System
from engine.proof.malformed import require
from engine.proof.outer import image
from engine.proof.outer.cells import Cells
from engine.proof.outer.lookup import Index
from engine.proof.outer.program import make_program, make_queue, make_work

MOST_BOXES = 100_000


class Operator:
    """`frame` is one of `image`'s, and a cell may branch into `boxes`."""

    def __init__(self, statement: Statement, frame: int, boxes: int) -> None:
        require(1 <= boxes <= MOST_BOXES, "A cell's number of boxes is out of range.")
        self.system, self.frame, self.boxes = System(statement), int(frame), int(boxes)
        shocks = range(statement.chain.size)
        rows = [self.system.rows(z) + self.system.implied_rows(z) for z in shocks]
        self.program, self.names = make_program(self.system, rows, self.system.stored, True, False)

    def shrink(
        self, index: Index, chosen: Ints, parts: Cells, brief: Flags, most_effort: float = np.inf
    ) -> tuple[Ints, Floats]:
        """Shrink parts of the chosen cells in place. Returns their verdicts and their losses.

        Those marked `brief` are only contracted.
        """
        verdicts, losses = np.empty(len(chosen), np.int64), np.empty((len(chosen), 4))
        queue = make_queue(self.program, index, self.boxes, most_effort)
        work = make_work(self.program, index)
        image.apply_operator(
            self.program, index, self.frame, chosen, brief, parts, verdicts, losses, queue, work
        )
        return verdicts, losses
