"""Cells that may survive only because they reach a point at which a condition is undefined.

Beside a pole an interval is unbounded, so nothing there can be ruled out, however fine the grid.
"""

import numpy as np

from engine.basics.arrays import Flags, Floats
from engine.language.expressions import Expression
from engine.numerics.conditions.system import System, slots_in
from engine.numerics.conditions.tape import record
from engine.proof.arithmetic.propagation import forward
from engine.proof.outer.cells import Cells
from engine.proof.outer.domains import POLE
from engine.proof.outer.grid import Grid

MOST_CELLS = 2000
"""For each shock. Of more, an even spread is looked at."""


def describe_poles(system: System, cells: Cells, grid: Grid) -> list[str]:
    boxes = np.stack([cells.low, cells.high], axis=2)
    suspects: dict[str, dict[str, None]] = {}
    for z in range(len(system.successors)):
        own = boxes[cells.site // grid.size == z]
        own = own[:: 1 + len(own) // MOST_CELLS]
        rows = system.rows(z)
        own = own[_has_a_pole(system, [x for row in rows for x in (row.left, row.right)], own)]
        for row in rows if len(own) else []:
            reaching = own[_has_a_pole(system, [row.left, row.right], own)]
            for k in slots_in(row.left, row.right) if len(reaching) else []:
                zeros = suspects.setdefault(row.name, {})
                if ((reaching[:, k, 0] <= 0) & (reaching[:, k, 1] >= 0)).any():
                    zeros[f"{system.slots[k].variable.name} = 0"] = None
    return [
        f"Warning: some cells reach points at which '{name}' is undefined"
        f"{' (they reach ' + ', '.join(zeros) + ')' if zeros else ''}. No grid can rule them out, "
        "so extra branches or width may hold no equilibrium. Bounds that exclude those points "
        "remove them, but also hide any equilibrium that ever comes near them, as one does in "
        "which a price tends to zero."
        for name, zeros in suspects.items()
    ]


def _has_a_pole(system: System, expressions: list[Expression], boxes: Floats) -> Flags:
    """Whether some part of the expressions has no finite enclosure on each box."""
    tape = record(system.statement, [expressions])
    ranges, blame = np.empty((tape.length[0], 2)), np.empty(tape.length[0], np.int64)

    def reaches(box: Floats) -> bool:
        return not forward(tape, 0, box.copy(), ranges, blame) or bool((abs(ranges) >= POLE).any())

    if not len(boxes) or not reaches(np.column_stack([boxes[..., 0].min(0), boxes[..., 1].max(0)])):
        return np.zeros(len(boxes), bool)
    return np.array([reaches(box) for box in boxes])
