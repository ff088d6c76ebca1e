"""The errors that a user can mend. Commands print them as one line and exit with status 2."""

import difflib
from collections.abc import Callable, Collection, Iterable

Notice = Callable[[str], None]
"""Tells the user something that is not an error."""


class InputError(ValueError):
    """An argument or an input file is wrong."""


class ModelError(InputError):
    """A model's statement is wrong."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """An error for a name that does not exist, with the nearest one that does."""
    names = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    near = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f" Did you mean '{by_lower_case[near[0]]}'?" if near else ""
    choices = f" The choices are: {', '.join(names)}." if names else " There are none."
    return InputError(f"Unknown {kind} '{name}'.{hint}{choices}")


def check_known(kind: str, *names: str, among: Collection[str]) -> None:
    for name in names:
        if name not in among:
            raise unknown_name(kind, name, among)
