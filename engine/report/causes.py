"""Why cells die, and what emptied a set."""

from __future__ import annotations

from collections import Counter

import numpy as np

from engine.basics.arrays import Ints
from engine.numerics.conditions.program import EQUAL
from engine.numerics.conditions.system import System
from engine.numerics.conditions.tape import SLOT
from engine.proof.arithmetic import propagation
from engine.proof.outer.cells import Cells
from engine.proof.outer.grid import Grid
from engine.proof.outer.operator import Operator
from engine.proof.outer.refinement import whole_space

UNDEFINED = "(undefined)"
NO_CONTINUATION = "(no continuation)"


def count_deaths(names: list[list[str]], shocks: Ints, verdicts: Ints) -> Counter[str]:
    """The dead cells by cause, where names[z] lists the conditions that a verdict can blame."""
    deaths: Counter[str] = Counter()
    least = int(verdicts.min(initial=0))
    counts = np.bincount((verdicts - least) * len(names) + shocks)
    for kind in np.flatnonzero(counts).tolist():
        verdict, shock, count = kind // len(names) + least, kind % len(names), int(counts[kind])
        other = UNDEFINED if verdict == propagation.UNDEFINED else NO_CONTINUATION
        deaths[names[shock][verdict] if verdict >= 0 else other] += count
    return deaths


def first_cuts(operator: Operator, grid: Grid) -> list[str]:
    """The conditions that the declared bounds alone keep from holding on part of V0."""
    system, program, names = operator.system, operator.program, operator.names
    low, high = (bound[: system.stored] for bound in system.outer_bounds)
    cells = whole_space(low, high, grid, system.auxiliary_count, len(names))
    tape, cutting = program.tape, []
    ranges, blame = np.empty((tape.code.shape[1], 2)), np.empty(tape.code.shape[1], np.int64)
    for site, box in zip(cells.site, np.stack([cells.low, cells.high], axis=2), strict=True):
        z = int(site // grid.size)
        if propagation.forward(tape, z, box, ranges, blame):
            is_zero = (program.kinds[z] == EQUAL).astype(np.int64)
            verdict = propagation.backward(tape, z, is_zero, box, ranges, blame)
            code = tape.code[z]
            in_set = (code[:, 0] == SLOT) & (
                code[:, 1] < system.state_count + system.auxiliary_count
            )
            cutting += [names[z][row] for row in (verdict, *blame[in_set]) if row >= 0]
    return list(dict.fromkeys(cutting))


def bounds_touched(system: System, cells: Cells, grid: Grid) -> list[str]:
    """The declared bounds that hold the cells back on one side and not the other."""
    successors = np.array([len(following) for following in system.successors])
    touched = []
    for k in range(system.state_count, system.stored):
        slot = system.slots[k]
        used = (slot.successor or 0) < successors[cells.site // grid.size]
        at_low = cells.low[used, k] <= system.bounds[0][k]
        at_high = cells.high[used, k] >= system.bounds[1][k]
        name = slot.variable.name
        if (at_low & ~at_high).any():
            touched.append(f"the lower bound {system.bounds[0][k]:.6g} of {name}")
        if (at_high & ~at_low).any():
            touched.append(f"the upper bound {system.bounds[1][k]:.6g} of {name}")
    return list(dict.fromkeys(touched))
