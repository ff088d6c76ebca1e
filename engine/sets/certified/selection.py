"""Paths through a set that has several equilibria at a state.

Each period keeps the values that the last one promised, lists the continuations in the set, and
takes one by a rule that does not see the next shock. Where rounding has carried the path off a
saddle, so that no continuation is left, it rejoins the nearest equilibrium at the same state, and
the jump shows in the residual.
"""

from __future__ import annotations

from functools import lru_cache, partial

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import InputError, check_known
from engine.core.paths import Path, Plan
from engine.numerics.conditions.problem import problem_of
from engine.numerics.points.polish import Residuals, polish
from engine.policies.functions.limits import as_realised, limits_of
from engine.proof.outer.lookup import find_cells, make_scratch
from engine.proof.outer.query import Query

PIN = 1e-10
"""How closely, against its size, a promised value is held while continuations are listed."""
SAME = 1e-7
"""Points this close, against the declared ranges, are one equilibrium."""
INSET = 1e-3
"""An extreme choice stays this share inside its box, which is a little larger than the truth."""
MOST_LEAVES = 48
"""Of a continuum's many boxes, this many are tried."""
MOST_RETREATS = 1000

Pins = dict[int, float]


def follow_set(query: Query, plan: Plan) -> Path:
    selector = Selector(query)
    statement, problem = query.system.statement, selector.problem
    shocks = plan.shocks(statement.chain)
    random = np.random.default_rng([plan.seed, 1])
    first, notes = selector.first_period(plan, random)
    # options[t][0] is the choice in period t, and the others are kept for a dead end.
    options, retreats = [first], 0
    while len(options) < len(shocks):
        t = len(options)
        promised = selector.promised(options[-1][0], shocks[t - 1], shocks[t])
        found = selector.continuations(int(shocks[t]), promised, plan.select, random)
        if found:
            options.append(found)
            continue
        retreats += 1
        while options and len(options[-1]) == 1:
            options.pop()
        if not options or retreats > MOST_RETREATS:
            raise InputError(
                f"In period {t} the path reaches a cell that holds no equilibrium. The set is an "
                "outer bound: solve on a finer grid, or try another start or rule."
            )
        options[-1] = options[-1][1:]

    points = np.array([choices[0] for choices in options])
    values = problem.quantities(shocks, points).T
    realised, limits = as_realised(query.system, shocks, points), limits_of(statement)
    residual = problem.violations(shocks, realised, arrival=True).max()
    columns = dict(zip(statement.names, values, strict=False))
    binds = dict(zip(limits.sides, limits.binding(shocks, points).T, strict=True))
    return Path(shocks, columns, residual, tuple(notes), binds=binds)


_residuals_of = lru_cache(maxsize=4)(Residuals)


class Selector:
    def __init__(self, query: Query) -> None:
        self.query, self.system = query, query.system
        self.problem = problem_of(self.system.statement)
        self.residuals = _residuals_of(self.system)
        self.scale = self.residuals.scale
        self.scratch = make_scratch(query.index)
        self.carried = [
            {today: block[name] for name, today in self.system.slot_today.items() if name in block}
            for block in self.system.slot_next
        ]
        """For each successor, the slot there from which each of today's slots is inherited."""
        self._isolated: dict[tuple[object, ...], list[Floats]] = {}

    def first_period(
        self, plan: Plan, random: np.random.Generator
    ) -> tuple[list[Floats], list[str]]:
        statement, shock = self.system.statement, plan.first_shock
        check_known("variable", *plan.start, among=statement.names)
        state = self._typical_state(shock)
        wishes = {name: value for name, value in plan.start.items() if name not in state}
        state |= {name: value for name, value in plan.start.items() if name in state}
        pins = dict(zip(self.problem.natural_slots, statement.state_vector(state), strict=True))
        slots = self.system.slot_today
        wished = {slots[name]: value for name, value in wishes.items() if name in slots}
        found = self._equilibria(shock, pins | wished, plan.select, random) if wished else []
        found = found or self._equilibria(shock, pins, plan.select, random, wished)
        if not found:
            where = "".join(f"{name} = {value:g}, " for name, value in state.items())
            raise InputError(f"The set holds no equilibrium at {where}shock {shock}.")
        if not wishes:
            return found, []
        values = self.problem.quantities(np.full(len(found), shock), np.array(found))
        values = values[:, [statement.names.index(name) for name in wishes]]
        wanted = np.array(list(wishes.values()))
        misses = (np.abs(values - wanted) / np.maximum(np.abs(wanted), 1e-3)).max(axis=1)
        notes = []
        if misses.min() > 1e-3:
            nearest = zip(wishes, values[misses.argmin()], strict=True)
            used = ", ".join(f"{name} = {value:.8g}" for name, value in nearest)
            notes.append(f"The equilibrium found nearest to the given start has {used}.")
        return [found[i] for i in np.flatnonzero(misses <= misses.min() + SAME)], notes

    def roots_at(self, shock: int, pins: Pins) -> list[Floats]:
        """The solutions in the set that have these values, the lowest first."""
        return self._equilibria(shock, pins, "lowest", np.random.default_rng(0))

    def promised(self, point: Floats, shock: int, successor: int) -> Pins:
        carried = self.carried[self.system.successors[shock].index(successor)]
        return {today: point[source] for today, source in carried.items()}

    def continuations(
        self, shock: int, promised: Pins, rule: str, random: np.random.Generator
    ) -> list[Floats]:
        """The ways to go on, the rule's choice first."""
        found = self._equilibria(shock, promised, rule, random)
        if found:
            return found
        state = {slot: promised[slot] for slot in self.problem.natural_slots}
        found = self._equilibria(shock, state, "nearest", random, promised)
        slots, values = list(promised), np.array(list(promised.values()))
        jumps = [np.abs((point[slots] - values) / self.scale[slots]).max() for point in found]
        # A jump beyond the set's own thickness would be a change of equilibrium, not rounding.
        reach = SAME + 4 * self._thickness(shock, promised)
        return [found[i] for i in np.argsort(jumps, kind="stable") if jumps[i] <= reach]

    def _equilibria(
        self,
        shock: int,
        pins: Pins,
        rule: str,
        random: np.random.Generator,
        towards: Pins | None = None,
    ) -> list[Floats]:
        key = (shock, *((slot, f"{value:.11e}") for slot, value in pins.items()))
        found = self._isolated.get(key)
        if found is None:
            box = self.query.bounds()
            for slot, value in pins.items():
                slack = PIN * max(abs(value), 1e-3 * self.scale[slot])
                box[slot] = max(box[slot, 0], value - slack), min(box[slot, 1], value + slack)
            leaves = self.query.enclose(shock, box) if (box[:, 0] <= box[:, 1]).all() else box[:0]
            found = self._points_in(leaves, shock, pins, rule, random, towards or {})
            used = self._ahead(shock)
            if all((np.ptp(leaf[used], axis=1) < SAME * self.scale[used]).all() for leaf in leaves):
                self._isolated[key] = found
        return [found[i] for i in self._ranking(found, shock, rule, random)]

    def _points_in(
        self,
        leaves: Floats,
        shock: int,
        pins: Pins,
        rule: str,
        random: np.random.Generator,
        towards: Pins,
    ) -> list[Floats]:
        free = np.ones(len(self.scale), bool)
        free[list(pins)] = False
        aims = [self._aim(leaf, shock, rule, random, towards) for leaf in leaves]
        found: list[Floats] = []
        for i in self._ranking(aims, shock, rule, random)[:MOST_LEAVES]:
            centre = leaves[i].mean(axis=1)
            for pull in (0.0, 0.1, 1.0):
                start = aims[i] + pull * (centre - aims[i])
                start[list(pins)] = list(pins.values())
                point = polish(partial(self.residuals.at, shock), start, free, self.scale)
                if point is not None and self.is_inside(point, shock):
                    if all((np.abs(point - other) > SAME * self.scale).any() for other in found):
                        found.append(np.clip(point, *self.system.bounds))
                    break
        return found

    def _aim(
        self, leaf: Floats, shock: int, rule: str, random: np.random.Generator, towards: Pins
    ) -> Floats:
        """Where in a box the rule would like to be. It matters only in a continuum."""
        low, width = leaf[:, 0], leaf[:, 1] - leaf[:, 0]
        aim = low + width / 2
        if rule == "nearest":
            aim[self.system.successor_slots] = aim[: self.query.in_set]
        else:
            chosen = [*self._ahead(shock), *range(self.query.in_set)]
            shares = {"lowest": 0.0, "highest": 1.0}.get(rule, random.random(len(chosen)))
            aim[chosen] = low[chosen] + shares * width[chosen]
        aim[list(towards)] = list(towards.values())
        return np.clip(aim, low + INSET * width, low + (1 - INSET) * width)

    def _ranking(
        self, points: list[Floats], shock: int, rule: str, random: np.random.Generator
    ) -> list[int]:
        if len(points) < 2:
            return list(range(len(points)))
        if rule == "random":
            return random.permutation(len(points)).tolist()
        scaled = np.array(points) / self.scale
        if rule == "nearest":
            slots = self.system.successor_slots[: len(self.system.successors[shock])]
            own = np.array(points)[:, None, : self.query.in_set]
            steps = (np.array(points)[:, slots] - own) / self.scale[slots]
            return np.argsort(np.round((steps**2).sum(axis=(1, 2)), 12), kind="stable").tolist()
        keys = np.round(scaled[:, [*self._ahead(shock), *range(self.query.in_set)]] / SAME)
        return np.lexsort((keys if rule == "lowest" else -keys).T[::-1]).tolist()

    def _ahead(self, shock: int) -> list[int]:
        """The successors' slots in the set, the states before the auxiliary variables."""
        slots = self.system.successor_slots[: len(self.system.successors[shock])]
        return slots.T.ravel().tolist()

    def is_inside(self, point: Floats, shock: int) -> bool:
        box = self._around(point, 1e-12)
        low, high = self.system.bounds
        if (box[:, 1] < low).any() or (box[:, 0] > high).any():
            return False
        members = zip(self.system.successors[shock], self.system.successor_slots, strict=False)
        return all(
            find_cells(self.query.index, z, box, slots, self.scratch)[0]
            for z, slots in [*members, (shock, np.arange(self.query.in_set))]
        )

    def _thickness(self, shock: int, promised: Pins) -> float:
        """The largest size, against the declared ranges, of the cells at a point of the set."""
        axes = np.arange(self.query.in_set)
        box = self._around(np.array([promised[k] for k in axes.tolist()]), SAME)
        count, _ = find_cells(self.query.index, shock, box, axes, self.scratch)
        cells = self.query.index.box[self.scratch.hits[:count]]
        return float((np.ptp(cells, axis=2) / self.scale[axes]).max(initial=0.0))

    def _around(self, point: Floats, share: float) -> Floats:
        return point[:, None] + share * np.outer(self.scale[: len(point)], [-1, 1])

    def _typical_state(self, shock: int) -> dict[str, float]:
        """The middle of the median cell, or the state to which that leads."""
        statement, cells, starts = self.system.statement, self.query.cells, self.query.index.start
        sites = (len(starts) - 1) // statement.chain.size
        first, end = starts[shock * sites], starts[(shock + 1) * sites]
        if first == end:
            raise InputError(f"The set holds no equilibrium at shock {shock}.")
        middles = (cells.low[first:end] + cells.high[first:end]) / 2
        states = slice(0, self.system.state_count)
        offsets = (middles[:, states] - np.median(middles[:, states], axis=0)) / self.scale[states]
        middle = middles[(offsets**2).sum(axis=1).argmin()]
        slots = self.system.slot_next[0] if self.system.timing.arrival else self.system.slot_today
        return {state.name: float(middle[slots[state.name]]) for state in statement.states}
