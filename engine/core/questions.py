"""What all questions about one state share: arrays of states, and a shock that is left out."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection
from functools import wraps
from inspect import signature
from typing import Any, TypeVar, cast

import numpy as np

from engine.basics.errors import InputError
from engine.language.expressions import dated_names
from engine.language.statement import Statement

Method = TypeVar("Method", bound=Callable[..., Any])


def over_arrays(method: Method) -> Method:
    """Given arrays, it answers for each of their entries, in lists of their common shape."""

    @wraps(method)
    def asked(self: Any, /, *given: Any, **named: Any) -> Any:
        entries = [*given, *named.values()]
        if not any(np.iterable(x) and not isinstance(x, str) for x in entries):
            return method(self, *given, **named)
        try:
            arrays = np.broadcast_arrays(*(np.asarray(x, object) for x in entries))
        except ValueError:
            raise InputError("The arrays of states and shocks must fit one shape.") from None
        answers = np.empty(arrays[0].shape, object)
        for place in np.ndindex(answers.shape):
            one = [array[place] for array in arrays]
            state = dict(zip(named, one[len(given) :], strict=True))
            answers[place] = method(self, *one[: len(given)], **state)
        return answers.tolist()

    return cast(Method, asked)


def question(method: Method) -> Method:
    """`over_arrays`, with a notice if the shock matters and is left out."""
    each, place = over_arrays(method), list(signature(method).parameters).index("shock")

    @wraps(method)
    def asked(self: Any, /, *given: Any, **named: Any) -> Any:
        if len(given) < place and "shock" not in named:
            named["shock"], statement = 0, self.statement
            if shock_matters(statement, [x for x in given if isinstance(x, str)]):
                warnings.warn(
                    f"No shock was given, so this answer is for {statement.chain.describe(0)}. "
                    f"Choose with shock=0 to {statement.chain.size - 1}.",
                    stacklevel=2,
                )
        return each(self, *given, **named)

    return cast(Method, asked)


def shock_matters(statement: Statement, names: Collection[str] = ()) -> bool:
    """It does not if it foretells nothing, and has done all that it does by moving the states.

    Among the definitions, only those with these names count.
    """
    transition = statement.chain.transition
    if len(transition) == 1 or (transition != transition[0]).any():
        return len(transition) > 1
    asked = [root for name, root in statement.definitions.items() if name in names]
    used = dated_names([*statement.sides, *asked], "shock")
    return not statement.states or any(lead == 0 for _, lead in used)
