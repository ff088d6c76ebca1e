"""Expressions over slots, with their derivatives on the same tape."""

from collections.abc import Collection, Sequence

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.language.expressions import Expression
from engine.language.statement import Statement
from engine.numerics.conditions.derivatives import gradients
from engine.numerics.conditions.evaluation import evaluate_many
from engine.numerics.conditions.tape import record


class Differentiated:
    """At shock z the tape gives expressions[z], and then a derivative for each of entries[z].

    An entry is (expression, slot), in increasing order. With `by`, only the slots by[z] have any.
    """

    def __init__(
        self,
        statement: Statement,
        expressions: Sequence[Sequence[Expression]],
        by: Sequence[Collection[int]] | None = None,
    ) -> None:
        self.counts = [len(each) for each in expressions]
        self.entries: list[Ints] = []
        outputs = []
        for z, each in enumerate(expressions):
            derivatives = {
                (row, slot): derivative
                for row, gradient in enumerate(gradients(each))
                for slot, derivative in gradient.items()
                if by is None or slot in by[z]
            }
            self.entries.append(np.array(list(derivatives), np.int64).reshape(-1, 2))
            outputs.append([*each, *derivatives.values()])
        self.tape = record(statement, outputs)

    def at(self, shock: int, point: Floats) -> tuple[Floats, Floats]:
        """The values, and their Jacobian with a column for every slot."""
        values = evaluate_many(self.tape, np.array([shock]), point[None])[0]
        count, entries = self.counts[shock], self.entries[shock]
        jacobian = np.zeros((count, len(point)))
        jacobian[entries[:, 0], entries[:, 1]] = values[count : count + len(entries)]
        return values[:count], jacobian
