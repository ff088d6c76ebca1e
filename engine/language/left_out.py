"""Reported variables that the states alone do not give, such as a growth rate or a price level.

The set is not made larger for them. A question about one brings the lags that it needs.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from engine.basics.errors import InputError
from engine.language.encoding import packed
from engine.language.expressions import Expression, as_expression, node, rebuild
from engine.language.statement import Statement

KEY = "left_out"


def stored(why: str, formula: Expression | None) -> dict[str, Any]:
    """As JSON values. A formula's leaves are names of today, and the lags that must be 'given'."""
    return {"why": why, "formula": packed([] if formula is None else [formula])[0]}


def left_out_names(statement: Statement) -> list[str]:
    return list(statement.annotations.get(KEY, {}))


def further_lags(statement: Statement) -> set[str]:
    """The lags that are no states, but that a question may bring."""
    entries = statement.annotations.get(KEY, {}).values()
    return {row[2] for entry in entries for row in entry["formula"] if row[0] == "given"}


def defining(statement: Statement, name: str, given: Mapping[str, float]) -> Statement:
    """The same model, with a definition of this variable at the given lags."""
    entry = statement.annotations[KEY][name]
    if not entry["formula"]:
        raise InputError(f"'{name}' is left out of the result, because {entry['why']}.")
    lags = [row[2] for row in entry["formula"] if row[0] == "given"]
    values: list[Any] = [given.get(lag) for lag in lags]
    if not all(isinstance(value, Real) and math.isfinite(value) for value in values):
        raise InputError(
            f"'{name}' depends on more than the states. Give a number for {', '.join(lags)} too."
        )
    graph: list[Expression] = []
    for operation, places, *data in entry["formula"]:
        arguments = [graph[index] for index in places]
        if operation == "given":
            graph.append(as_expression(given[data[0]]))
        elif operation == "variable" and data[0] in statement.definitions:
            graph.append(statement.definitions[data[0]])
        else:
            graph.append(rebuild(node(operation, arguments, *data), arguments))
    return replace(statement, definitions=statement.definitions | {name: graph[-1]})
