"""Two tubes that are apart at one state prove that there are several equilibria."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from engine.basics.arrays import Floats
from engine.proof.claims import Several
from engine.proof.tubes.asking import TubeQuery
from engine.proof.tubes.tube import Tube

STATES = 9


def several_at(tube: Tube) -> Several | None:
    guide, tree, problem = tube.guide, tube.tree, tube.guide.problem
    cells, asking = np.flatnonzero(tube.kept), TubeQuery(tube)
    if guide.scheme.is_markov(problem) or not len(cells):
        return None
    names = [name for name, k in problem.system.slot_today.items() if k >= problem.states.stop]
    for cell in np.unique(cells[np.linspace(0, len(cells) - 1, STATES + 2).astype(int)[1:-1]]):
        shock = int(guide.scheme.shock[tree.label[cell]])
        state = guide.chart.axes.at(tree.corner[cell] + tree.width[cell] / 2)
        boxes = asking.proved(shock, np.column_stack([state, state]), names)
        if found := apart(boxes, shock, state, names):
            return found
    return None


def apart(boxes: Iterable[Floats], shock: int, state: Floats, names: list[str]) -> Several | None:
    """Each box holds an equilibrium from this state."""
    for one, other in combinations(boxes, 2):
        differs = (one[:, 1] < other[:, 0]) | (other[:, 1] < one[:, 0])
        if differs.any():
            k = int(differs.argmax())
            near = sorted(float(box[k].mean()) for box in (one, other))
            return Several(shock, state.tolist(), names[k], near)
    return None
