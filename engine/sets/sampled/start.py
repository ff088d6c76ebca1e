"""V0: each auxiliary variable's declared bounds, narrowed to its band if it has one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from engine.basics.arrays import Arrays, Floats, Ints
from engine.core.solution import Solution
from engine.language.statement import Statement
from engine.policies.functions.following import mesh_of
from engine.policies.functions.solution import Policy


@dataclass(frozen=True)
class Start:
    statement: Statement
    cells: tuple[int, ...] = ()
    middle: Floats | None = None
    """The time-iteration solution on `cells`, around which the bands lie."""

    @classmethod
    def around(cls, policy: Policy) -> Start:
        return cls(policy.statement, policy.mesh.cells, policy.arrays["auxiliary"])

    @classmethod
    def of(cls, solution: Solution) -> Start:
        cells = tuple(solution.details["band_cells"])
        return cls(solution.statement, cells, solution.arrays.get("band_middle"))

    @property
    def arrays(self) -> Arrays:
        return {} if self.middle is None else {"band_middle": self.middle}

    def bounds(self, shocks: Ints, states: Floats) -> tuple[Floats, Floats]:
        variables = self.statement.auxiliaries
        low = np.tile([variable.low for variable in variables], (len(shocks), 1))
        high = np.tile([variable.high for variable in variables], (len(shocks), 1))
        if self.middle is None:
            return low, high
        middle = mesh_of(self.statement, self.cells, "cubic").read(self.middle, shocks, states)
        for a, variable in enumerate(variables):
            if variable.band is not None:
                reach = variable.band * abs(middle[:, a])
                low[:, a] = np.clip(middle[:, a] - reach, variable.low, variable.high)
                high[:, a] = np.clip(middle[:, a] + reach, variable.low, variable.high)
        return low, high
