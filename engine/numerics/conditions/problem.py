"""A statement made ready for solving at points. Each tape is recorded once, when first used."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.language.expressions import ZERO, Expression, as_expression, maximum, rebuild, rewrite
from engine.language.statement import Statement
from engine.numerics.conditions.equations import Square
from engine.numerics.conditions.evaluation import evaluate_many
from engine.numerics.conditions.system import Row, System
from engine.numerics.conditions.tape import Tape, record

BOUND_SLACK = 1e-8
"""A value may pass a declared bound by this share of the range, which rounding can cause."""


@lru_cache(maxsize=8)
def problem_of(statement: Statement) -> Problem:
    return Problem(statement)


class Problem:
    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.system = system = System(statement)
        self.shocks = range(statement.chain.size)
        self.states = slice(0, system.state_count)
        self.auxiliaries = slice(system.state_count, system.state_count + system.auxiliary_count)
        self.next_states = system.successor_slots[:, self.states]
        self.next_auxiliaries = system.successor_slots[:, self.auxiliaries]
        self.natural_slots = [system.slot_today[state.name] for state in statement.states]
        self.has_arrival = bool(system.timing.arrival)

    @cached_property
    def rows(self) -> list[list[Row]]:
        return [self.system.rows(z) for z in self.shocks]

    @cached_property
    def at_node(self) -> Square:
        """Today's conditions, given the grid's states."""
        system = self.system
        given = range(system.state_count)
        return Square(system, self.rows, given, system.successor_slots, system.successors)

    @cached_property
    def on_arrival(self) -> Square:
        """The way from the natural to the post-decision states, with today's v from the field."""
        rows = [self.system.arrival_rows(z) for z in self.shocks]
        link = np.arange(self.auxiliaries.stop)[None]
        return Square(self.system, rows, self.natural_slots, link, [[z] for z in self.shocks])

    @cached_property
    def at_natural_state(self) -> Square:
        """All of today's conditions, given the natural states."""
        if not self.has_arrival:
            return self.at_node
        system = self.system
        rows = [self.rows[z] + system.arrival_rows(z) for z in self.shocks]
        return Square(system, rows, self.natural_slots, system.successor_slots, system.successors)

    @cached_property
    def next_shocks(self) -> Ints:
        """[shock, position] is that successor, or -1."""
        return self.at_node.equations.link_shocks

    def guess(
        self, shocks: Ints, states: Floats, overrides: dict[str, float] | None = None
    ) -> Floats:
        """Every slot at its variable's guess, or mid-range. Next states start at today's."""
        points = np.zeros((len(states), len(self.system.slots)))
        points[:, self.states] = states
        guesses = evaluate_many(self._guess_tape, shocks, points)
        for index, slot in enumerate(self.system.slots):
            if overrides and slot.variable.name in overrides:
                guesses[:, index] = overrides[slot.variable.name]
        low, high = self.system.bounds
        return np.where(np.isfinite(guesses), np.clip(guesses, low, high), (low + high) / 2)

    def widened(self, stored: Floats) -> Floats:
        """Points with every slot, from their stored slots."""
        points = np.zeros((len(stored), len(self.system.slots)))
        points[:, : stored.shape[1]] = stored
        return points

    def quantities(self, shocks: Ints, points: Floats) -> Floats:
        """The value of each of `statement.names`."""
        return evaluate_many(self._quantity_tape, shocks, points)

    def violations(self, shocks: Ints, points: Floats, *, arrival: bool) -> Floats:
        """For each of the statement's conditions, its largest violation today or at a successor."""
        tape = self._violation_tape if arrival else self._violation_tape_at_node
        return evaluate_many(tape, shocks, points)

    @cached_property
    def limits(self) -> list[str]:
        """Names the columns of `margins`."""
        labels = [slot.label for slot in self.system.slots]
        names = [f"the {end} bound of {label}" for end in ("lower", "upper") for label in labels]
        return names + [f"condition '{name}'" for name, _ in self._inequalities]

    def margins(self, square: Square, shocks: Ints, points: Floats) -> Floats:
        """How far each unknown is inside its bounds, and each inequality from failing."""
        low, high = self.system.bounds
        slack = BOUND_SLACK * (high - low)
        unknown = np.tile(square.equations.columns[shocks] >= 0, 2)
        margins = np.where(unknown, np.hstack([points - low + slack, high + slack - points]), 1.0)
        if not self._inequalities:
            return margins
        tape = self._margin_tapes[square is not self.at_node]
        return np.hstack([margins, evaluate_many(tape, shocks, points) + BOUND_SLACK])

    def admissible(self, square: Square, shocks: Ints, points: Floats) -> Flags:
        return self.margins(square, shocks, points).min(axis=1) >= 0

    @cached_property
    def _guess_tape(self) -> Tape:
        system = self.system
        on_grid = {state.name for state in self.statement.grid_states}

        def start(index: int, z: int) -> Expression:
            slot = system.slots[index]
            variable, successors = slot.variable, system.successors[z]
            if variable.name in on_grid:
                return system.quantity(variable.name, z)
            if variable.guess is None:
                return as_expression((variable.low + variable.high) / 2)
            then = z if slot.successor is None else successors[slot.successor % len(successors)]
            return system.on_slots(variable.guess, then)

        def starts(z: int) -> list[Expression]:
            plain = [start(index, z) for index in range(len(system.slots))]

            def at_start(original: Expression, arguments: list[Expression]) -> Expression:
                is_slot = original.operation == "slot"
                return plain[original.data[0]] if is_slot else rebuild(original, arguments)

            # A natural state has no guess, but its law of motion may give one.
            guesses = list(plain)
            for row in self.rows[z] if self.has_arrival else []:
                for target, law in ((row.left, row.right), (row.right, row.left)):
                    if row.kind == "equal" and target.operation == "slot":
                        index = target.data[0]
                        if system.slots[index].variable.role == "state":
                            guesses[index] = rewrite([law], at_start)[0]
            return guesses

        return record(self.statement, [starts(z) for z in self.shocks])

    @cached_property
    def _quantity_tape(self) -> Tape:
        names = self.statement.names
        outputs = [[self.system.quantity(name, z) for name in names] for z in self.shocks]
        return record(self.statement, outputs)

    @cached_property
    def _violation_tape(self) -> Tape:
        return self._record_violations(arrival=True)

    @cached_property
    def _violation_tape_at_node(self) -> Tape:
        return self._record_violations(arrival=False)

    def _record_violations(self, *, arrival: bool) -> Tape:
        outputs = []
        for z in self.shocks:
            worst = {condition.name: ZERO for condition in self.statement.conditions}
            rows = self.rows[z] + self.system.implied_rows(z)
            for row in rows + (self.system.arrival_rows(z) if arrival else []):
                worst[row.name] = maximum(worst[row.name], abs(row.residual))
            outputs.append([as_expression(violation) for violation in worst.values()])
        return record(self.statement, outputs)

    @cached_property
    def _inequalities(self) -> list[tuple[str, int | None]]:
        places = [None, *range(len(self.next_states))]
        conditions = [c for c in self.statement.conditions if c.kind == "at_least"]
        return [(condition.name, place) for condition in conditions for place in places]

    @cached_property
    def _margin_tapes(self) -> list[Tape]:
        """Without and with the inequalities on arrival."""
        tapes = []
        for arrival in (False, True):
            outputs = []
            for z in self.shocks:
                rows = self.rows[z] + (self.system.arrival_rows(z) if arrival else [])
                gaps = {(row.name, row.successor): row.left - row.right for row in rows}
                outputs.append([gaps.get(key, ZERO) for key in self._inequalities])
            tapes.append(record(self.statement, outputs))
        return tapes
