"""A statement as JSON values, and back. Decoding builds graph nodes and runs nothing."""

from typing import Any

import numpy as np

from engine.language.chain import MarkovChain
from engine.language.expressions import Expression, node, walk
from engine.language.statement import Condition, Statement, Variable
from engine.language.tables import Table


def packed(roots: list[Expression]) -> tuple[list[list[Any]], dict[Expression | None, int]]:
    """A row for each node, and each node's place among the rows."""
    nodes = list(walk(roots))
    place: dict[Expression | None, int] = {one: index for index, one in enumerate(nodes)}
    return [[n.operation, [place[a] for a in n.arguments], *n.data] for n in nodes], place


def unpacked(rows: list[list[Any]]) -> list[Expression]:
    graph: list[Expression] = []
    for operation, arguments, *data in rows:
        graph.append(node(operation, [graph[index] for index in arguments], *data))
    return graph


def encode(statement: Statement) -> dict[str, Any]:
    roots = [*statement.sides, *statement.definitions.values()]
    roots += [v.guess for v in statement.variables.values() if v.guess is not None]
    graph, place = packed(roots)
    chain = statement.chain
    return {
        "name": statement.name,
        "scenario": statement.scenario,
        "parameters": statement.parameters,
        "chain": {
            "transition": chain.transition.tolist(),
            "values": [[name, column.tolist()] for name, column in chain.values.items()],
            "errors": [[name, column.tolist()] for name, column in chain.errors.items()],
        },
        "graph": graph,
        "variables": [
            {**vars(variable), "guess": place.get(variable.guess)}
            for variable in statement.variables.values()
        ],
        "definitions": [[name, place[root]] for name, root in statement.definitions.items()],
        "conditions": [
            [c.name, c.kind, place[c.left], place[c.right]] for c in statement.conditions
        ],
        "tables": [
            [
                name,
                table.knots.tolist(),
                table.coefficients.tolist(),
                table.error,
                table.rounding,
                table.knot_error,
            ]
            for name, table in statement.tables.items()
        ],
        "annotations": statement.annotations,
    }


def decode(encoded: dict[str, Any]) -> Statement:
    graph = unpacked(encoded["graph"])
    chain = encoded["chain"]
    return Statement(
        name=encoded["name"],
        scenario=encoded["scenario"],
        parameters=encoded["parameters"],
        chain=MarkovChain(
            np.array(chain["transition"]),
            {name: np.array(column) for name, column in chain["values"]},
            {name: np.array(column) for name, column in chain["errors"]},
        ),
        variables={
            v["name"]: Variable(**{**v, "guess": None if v["guess"] is None else graph[v["guess"]]})
            for v in encoded["variables"]
        },
        definitions={name: graph[root] for name, root in encoded["definitions"]},
        conditions=[
            Condition(name, kind, graph[left], graph[right])
            for name, kind, left, right in encoded["conditions"]
        ],
        tables={
            name: Table(np.array(knots), np.array(coefficients), *errors)
            for name, knots, coefficients, *errors in encoded["tables"]
        },
        annotations=encoded["annotations"],
    )
