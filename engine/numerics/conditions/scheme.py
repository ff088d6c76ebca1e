"""Who follows whom: a finite set of labels, each with a shock and a label for each successor.

A Markov equilibrium needs one label a shock. More let a path keep to one branch of a set, or change
branch by a fixed rule, where no function of the state and the shock is an equilibrium.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Ints
from engine.numerics.conditions.equations import Equations
from engine.numerics.conditions.problem import Problem

BY_SHOCK = ("code", "numbers", "length", "outputs", "output_count")
SHARED = ("tape", "link_slots", "ranges")


class Scheme(NamedTuple):
    shock: Ints
    following: Ints
    """[label, position] is the label at that successor, or -1."""

    @classmethod
    def markov(cls, problem: Problem) -> Scheme:
        return cls(np.arange(len(problem.shocks)), problem.next_shocks)

    @property
    def size(self) -> int:
        return len(self.shock)

    def is_markov(self, problem: Problem) -> bool:
        return np.array_equal(self.shock, problem.shocks)

    def equations(self, by_shock: Equations, links: Ints | None = None) -> Equations:
        """The same system with a label wherever it had a shock."""
        tape = by_shock.tape
        tape = tape._replace(**{name: getattr(tape, name)[self.shock] for name in BY_SHOCK})
        arrays = {
            name: x[self.shock] for name, x in by_shock._asdict().items() if name not in SHARED
        }
        arrays["link_shocks"] = np.ascontiguousarray(self.following if links is None else links)
        return by_shock._replace(tape=tape, **arrays)
