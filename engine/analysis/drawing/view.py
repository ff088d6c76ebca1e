"""What the panels of one picture have in common: the shocks, and where the economy lives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib import colormaps

from engine.basics.errors import InputError
from engine.core.equilibria import Equilibrium
from engine.core.paths import Path
from engine.core.solution import Solution
from engine.language.picture import SHOCK_NAMES, Panel
from engine.language.statement import Variable
from engine.proof.outer.branches import THICK

MOST_SHOCKS = 16
MOST_NAMED = 6
MOST_EQUILIBRIA = 6
PERIODS = {"thin": 5000, "thick": 100}
"""A period in a thick set is a search, and costs a thousand times more."""
EFFORT = 0.3


class View:
    def __init__(self, solution: Solution, at: Mapping[str, float], shocks: Sequence[int]) -> None:
        self.solution, self.statement = solution, solution.statement
        self.at = self.statement.with_logs(at)
        self.notes: list[str] = []
        self.regimes: dict[Any, Any] = {}
        """Where constraints bind, kept for other panels on the same slice."""
        count = self.statement.chain.size
        if any(shock not in range(count) for shock in shocks):
            raise InputError(f"A shock must be from 0 to {count - 1}.")
        self.shocks = [int(shock) for shock in dict.fromkeys(shocks)] or self._usual_shocks()
        self._middle = {state.name: (state.low + state.high) / 2 for state in self.statement.states}
        self.statement.state_vector(self._middle | self.at)

    def colour(self, shock: int) -> Any:
        place, count = self.shocks.index(shock), len(self.shocks)
        return f"C{place}" if count <= 4 else colormaps["turbo"](0.05 + 0.9 * place / (count - 1))

    def label(self, shock: int) -> str | None:
        chain = self.statement.chain
        if chain.size == 1 or "innovations" in self.statement.annotations:
            return None
        if len(names := self.statement.annotations.get(SHOCK_NAMES, ())) == chain.size:
            return str(names[shock])
        values = chain.values_in_words(shock) if len(chain.moving) <= MOST_NAMED else ""
        return f"shock {shock}" + f": {values}" * bool(values)

    def axis(self, panel: Panel) -> Variable:
        """The state along a slice, with the bounds of the part that is drawn."""
        state = self.statement.variables[str(panel.along)]
        low, high = np.clip(panel.between or [state.low, state.high], state.low, state.high)
        return replace(state, low=float(low), high=float(high)) if low < high else state

    def held(self, along: str | None, preferred: Mapping[str, float]) -> dict[str, float]:
        """The other states: where the user or the model puts them, or else at a typical point."""
        given = {**preferred, **self.at}
        names = [name for name in self._middle if name != along]
        return {name: given[name] if name in given else self._typical[name] for name in names}

    @cached_property
    def path(self) -> Path | None:
        """The long run, if this result can be simulated."""
        periods = PERIODS["thin" if (self.solution.width or 0) <= THICK else "thick"]
        try:
            return self.solution.simulate(periods, burn=periods // 5)
        except InputError:
            return None

    @cached_property
    def equilibria(self) -> list[Equilibrium]:
        """Those that take finitely many values."""
        solution = self.solution
        if not solution.converged or solution.width is None or self.statement.with_role("control"):
            return []
        found = [one for one in solution.equilibria(effort=EFFORT) if one.table()]
        if len(found) > MOST_EQUILIBRIA:
            self.notes.append(f"{MOST_EQUILIBRIA} of {len(found)} equilibria found are marked.")
        return found[:MOST_EQUILIBRIA]

    @cached_property
    def _typical(self) -> dict[str, float]:
        """The visited state nearest to the medians, which themselves may never occur together."""
        if self.path is None:
            self.notes.append("This result cannot be simulated, so slices go through mid-domain.")
            return self._middle
        states = self.statement.states
        visited = np.column_stack([self.path[state.name] for state in states])
        visited = visited.clip([state.low for state in states], [state.high for state in states])
        gaps = (visited - np.median(visited, axis=0)) / np.maximum(visited.std(axis=0), 1e-12)
        return dict(
            zip(self._middle, visited[(gaps**2).sum(axis=1).argmin()].tolist(), strict=True)
        )

    def _usual_shocks(self) -> list[int]:
        chain = self.statement.chain
        if "innovations" in self.statement.annotations:
            # These shocks are quadrature nodes, and all that they change today is in the state.
            return [0]
        if chain.size <= MOST_SHOCKS:
            return list(range(chain.size))
        spread = np.linspace(0, chain.size - 1, MOST_SHOCKS - 1).round().astype(int).tolist()
        chosen = sorted({*spread, int(chain.stationary().argmax())})
        self.notes.append(
            f"{len(chosen)} of {chain.size} shocks are drawn, the commonest among them. "
            "Choose others with --shock."
        )
        return chosen
