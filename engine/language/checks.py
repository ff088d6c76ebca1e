"""Mistakes that show only once a model is fully stated."""

from engine.basics.errors import ModelError, check_known
from engine.language.expressions import dated_names
from engine.language.statement import Statement


def check_statement(statement: Statement) -> None:
    if not statement.conditions:
        raise ModelError(f"Model '{statement.name}' states no condition.")
    _check_use(statement)
    for name, table in statement.tables.items():
        if len(table.coefficients) not in (1, statement.chain.size):
            raise ModelError(
                f"Table '{name}' has {len(table.coefficients)} rows. It needs one, or one for each "
                f"of the {statement.chain.size} shocks."
            )
    for first, second, _ in statement.annotations.get("correlations", {}).values():
        check_known("variable to correlate", first, second, among=statement.names)
    on_grid = {(variable.name, 0) for variable in statement.grid_states}
    for variable in statement.variables.values():
        guess = [] if variable.guess is None else [variable.guess]
        if not on_grid.issuperset(dated_names(guess, "variable")):
            raise ModelError(f"The guess of '{variable.name}' may use only the grid's states.")


def _check_use(statement: Statement) -> None:
    used: set[tuple[str, int]] = set()
    for condition in statement.conditions:
        names = dated_names([condition.left, condition.right], "variable")
        if not names:
            raise ModelError(f"Condition '{condition.name}' holds no variable.")
        for name, _ in names:
            if name not in statement.variables:
                raise ModelError(f"Condition '{condition.name}' uses '{name}' of another model.")
        used.update(names)
    for name, variable in statement.variables.items():
        if variable.role == "state" and (name, 1) not in used:
            raise ModelError(
                f"State '{name}' has no law of motion. Add a condition such as {name}.next == ..."
            )
        if (name, 0) not in used and (name, 1) not in used:
            raise ModelError(f"Variable '{name}' appears in no condition.")
