"""The `--option` values of a method or a cell test."""

from collections.abc import Sequence

from engine.basics.arguments import number_or_nan
from engine.basics.errors import InputError, check_known, unknown_name
from engine.core.job import Job


class Options:
    """Refuses an option that is not `known`. With `guesses`, guess.NAME is known as well."""

    def __init__(self, job: Job, known: Sequence[str], *, guesses: bool = False) -> None:
        self._given = job.settings.options
        guessable = job.statement.with_role("auxiliary", "unknown", "contingent")
        variables = {f"guess.{variable.name}": variable for variable in guessable if guesses}
        self.guesses: dict[str, float] = {}
        for name, text in self._given.items():
            if name in known:
                continue
            if name not in variables:
                raise unknown_name("option", name, [*known, *variables])
            variable, value = variables[name], number_or_nan(text)
            if not variable.low <= value <= variable.high:
                raise InputError(
                    f"Option '{name}' must be a number from {variable.low:g} to "
                    f"{variable.high:g}, not '{text}'."
                )
            self.guesses[variable.name] = value

    def choice(self, name: str, choices: Sequence[str]) -> str:
        """One of several words, the default first."""
        value = self._given.get(name, choices[0])
        check_known(name, value, among=choices)
        return value

    def whole(self, name: str, default: int, least: int, most: int) -> int:
        text = self._given.get(name, str(default))
        value = number_or_nan(text)
        if not (least <= value <= most and value.is_integer()):
            raise InputError(
                f"Option '{name}' must be a whole number from {least} to {most}, not '{text}'."
            )
        return int(value)

    def number(self, name: str, default: float, above: float, at_most: float) -> float:
        text = self._given.get(name, str(default))
        value = number_or_nan(text)
        if not above < value <= at_most:
            raise InputError(
                f"Option '{name}' must be a number above {above:g} and at most {at_most:g}, "
                f"not '{text}'."
            )
        return value
