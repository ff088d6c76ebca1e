"""Which conditions B imposes today, and which it imposes again at each successor.

Every condition holds at every date of an equilibrium. Leaving one out, or repeating one a period
later, can therefore change the width of the set but never cut an equilibrium from it.
"""

from dataclasses import dataclass

from engine.basics.errors import ModelError
from engine.language.statement import Condition, Statement


@dataclass(frozen=True)
class Timing:
    today: list[Condition]
    arrival: list[Condition]
    """Lead from the natural states to the post-decision states, if there are any."""
    arrival_variables: list[str]
    successor: list[Condition]
    """Determine the variables that are needed at a successor and not read from the set."""
    implied: list[Condition]
    """Also hold at a successor, but only repeat what membership of the set says."""
    successor_variables: list[str]


def find_timing(statement: Statement) -> Timing:
    in_set = {v.name for v in (*statement.grid_states, *statement.auxiliaries)}
    static = [c for c in statement.conditions if not c.looks_ahead]
    arrival, arrival_variables = _arrival(statement, static, in_set)
    today = [c for c in statement.conditions if c not in arrival]
    static = [c for c in static if c not in arrival]

    known = in_set | arrival_variables | {v.name for v in statement.with_role("contingent")}
    reported = [Condition(name, "equal", x, x) for name, x in statement.definitions.items()]
    wanted = {name: c for c in reported + today for name in c.variables(1) if name not in known}
    determining, determined = _determine(wanted, static, known)
    present = known | determined
    implied = [c for c in static if c not in determining and present.issuperset(c.variables(0))]
    return Timing(
        today=today,
        arrival=arrival,
        arrival_variables=[name for name in statement.variables if name in arrival_variables],
        successor=[*arrival, *determining],
        implied=implied,
        successor_variables=[name for name in statement.variables if name in present],
    )


def _arrival(
    statement: Statement, static: list[Condition], in_set: set[str]
) -> tuple[list[Condition], set[str]]:
    """All that is linked to the natural states by a route that avoids the set's variables."""
    if not statement.with_role("post_decision"):
        return [], set()
    reached = set(statement.state_names)
    while True:
        arrival = [c for c in static if reached.intersection(c.variables(0))]
        linked = {name for c in arrival for name in c.variables(0)} - in_set
        if linked <= reached:
            break
        reached |= linked
    for condition in statement.conditions:
        early = [name for name in condition.variables(0) if name in reached]
        if condition.looks_ahead and early:
            raise ModelError(
                f"Condition '{condition.name}' looks ahead and uses today's '{early[0]}', which "
                "depends on the natural states. With post-decision states, today may reach such "
                "a condition only through those states and the auxiliary variables."
            )
    return arrival, reached


def _determine(
    wanted: dict[str, Condition], static: list[Condition], known: set[str]
) -> tuple[list[Condition], set[str]]:
    """The fewest static equations that pin down the wanted variables, by bipartite matching."""
    equations = [c for c in static if c.kind != "at_least"]
    unknowns = [[name for name in c.variables(0) if name not in known] for c in equations]
    equation_of: dict[str, int] = {}

    def assign(equation: int, tried: set[str]) -> bool:
        for name in unknowns[equation]:
            if name not in tried:
                tried.add(name)
                if name not in equation_of or assign(equation_of[name], tried):
                    equation_of[name] = equation
                    return True
        return False

    for equation in range(len(equations)):
        assign(equation, set())

    determined: set[str] = set()
    for origin, condition in wanted.items():
        pending = [origin]
        while pending:
            name = pending.pop()
            if name not in equation_of:
                raise ModelError(
                    f"'{condition.name}' uses {origin}.next, but the equations within a "
                    f"period do not determine '{origin}' from the states and auxiliary variables. "
                    f"Declare '{origin}' with auxiliary()."
                )
            if name not in determined:
                determined.add(name)
                pending += unknowns[equation_of[name]]
    return [equations[i] for i in sorted(equation_of[name] for name in determined)], determined
