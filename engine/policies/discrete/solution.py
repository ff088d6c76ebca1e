"""A policy on a product grid of shocks and states. It knows no economy."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Arrays, Flags, Floats, Ints
from engine.basics.errors import InputError, unknown_name
from engine.core.job import Job
from engine.core.paths import Path, Plan, unused_rule
from engine.core.solution import Intervals, Solution


class DiscretePolicy(Solution):
    """Named tables on a grid, where each viable state leads to one node."""

    kind = "discrete-policy"

    @classmethod
    def of(
        cls,
        job: Job,
        *,
        axes: Sequence[Floats],
        tables: Mapping[str, NDArray[Any]],
        viable: Flags,
        next_node: Ints,
        mass: Floats,
        residual: Floats,
        lines: Sequence[str],
    ) -> DiscretePolicy:
        """`axes` has each state's increasing nodes, and the arrays are [shock, *axes].

        A table may have length 1 along an axis on which it does not depend. `next_node` numbers
        the nodes in C order, `mass` is an invariant distribution, `residual` is the largest
        violation of a condition at each state, and `lines` go into the summary.
        """
        arrays: Arrays = {
            "viable": viable,
            "next_node": np.where(viable, next_node, -1).astype(np.int32),
            "mass": mass,
            "residual": np.where(viable, residual, 0).astype(np.float32),
        }
        for state, axis in zip(job.statement.states, axes, strict=True):
            arrays[f"axis_{state.name}"] = axis
        arrays |= {f"table_{name}": table for name, table in tables.items()}
        details = {"tables": list(tables), "lines": list(lines)}
        return cls(job.statement, job.settings, arrays, details=details)

    @property
    def axes(self) -> list[Floats]:
        return [self.arrays[f"axis_{name}"] for name in self._states]

    @property
    def viable(self) -> Flags:
        return self.arrays["viable"]

    @property
    def mass(self) -> Floats:
        """The invariant distribution, as [shock, *axes]."""
        return self.arrays["mass"]

    def table(self, name: str) -> NDArray[Any]:
        """A variable as [shock, *axes]. It has a meaning only where `viable` holds."""
        if name in self._states:
            table = np.ix_(*self.axes)[self._states.index(name)]
        elif name in self.details["tables"]:
            table = self.arrays[f"table_{name}"]
        else:
            raise unknown_name("variable", name, self.variables)
        return np.broadcast_to(table, self.viable.shape)

    @property
    def variables(self) -> list[str]:
        return [*self._states, *self.details["tables"]]

    @property
    def cells(self) -> int:
        return int(np.count_nonzero(self.viable))

    def describe(self) -> list[str]:
        return list(self.details["lines"])

    def values_at(self, name: str, shock: int, state: Floats) -> Intervals:
        """Linear between viable nodes. The nearest node decides viability and integer tables."""
        nearest = (shock, *self._nearest(state))
        if not self.viable[nearest]:
            return []
        table = self.table(name)
        if name in self._states:
            value = state[self._states.index(name)]
        elif table.dtype.kind != "f":
            value = table[nearest]
        else:
            total = weights = 0.0
            for corner in itertools.product(*map(_neighbours, self.axes, state)):
                node = (shock, *(index for index, _ in corner))
                weight = float(np.prod([share for _, share in corner]))
                if weight > 0 and self.viable[node]:
                    total, weights = total + weight * table[node], weights + weight
            value = total / weights
        return [(float(value), float(value))]

    def follow(self, plan: Plan) -> Path:
        node, notes = self._first_node(plan)
        shocks = plan.shocks(self.statement.chain)
        next_node = self.arrays["next_node"].reshape(len(self.viable), -1)
        nodes = np.empty(len(shocks), np.int64)
        for period, shock in enumerate(shocks.tolist()):
            nodes[period] = node
            node = next_node.item(shock, node)
        visited = (shocks, *np.unravel_index(nodes, self.viable.shape[1:]))
        columns = {name: self.table(name)[visited].astype(float) for name in self.variables}
        return Path(
            shocks,
            columns,
            float(self.arrays["residual"][visited].max()),
            (*notes, *unused_rule(plan)),
        )

    @property
    def _states(self) -> list[str]:
        return self.statement.state_names

    def _nearest(self, state: Floats) -> tuple[int, ...]:
        pairs = zip(self.axes, state, strict=True)
        return tuple(int(np.abs(axis - x).argmin()) for axis, x in pairs)

    def _first_node(self, plan: Plan) -> tuple[int, tuple[str, ...]]:
        """States that the plan leaves out come from the likeliest node at the first shock."""
        shock, shape = plan.first_shock, self.viable.shape[1:]
        likeliest = np.unravel_index((self.mass[shock] + self.viable[shock]).argmax(), shape)
        typical = zip(self._states, self.axes, likeliest, strict=True)
        start = {name: float(axis[index]) for name, axis, index in typical} | plan.start
        nearest = self._nearest(self.statement.state_vector(start))
        pairs = zip(self._states, self.axes, nearest, strict=True)
        on_grid = {name: float(axis[index]) for name, axis, index in pairs}
        place = ", ".join(f"{name} = {value:.6g}" for name, value in on_grid.items())
        if not self.viable[shock][nearest]:
            raise InputError(f"No path starts at {place} with shock {shock}: it is not viable.")
        notes = () if on_grid == start else (f"The path starts at the nearest node, {place}.",)
        return int(np.ravel_multi_index(nearest, shape)), notes


def _neighbours(axis: Floats, x: float) -> list[tuple[int, float]]:
    """The nodes on each side of x, with their weights."""
    left = int(np.clip(np.searchsorted(axis, x, side="right") - 1, 0, len(axis) - 2))
    share = float(np.clip((x - axis[left]) / (axis[left + 1] - axis[left]), 0, 1))
    return [(left, 1 - share), (left + 1, share)]
