"""The set of all recursive equilibria of a dynamic economy, with proved bounds."""

from engine.errors import InputError, ModelError
from engine.language.expressions import E, Expression, exp, log, maximum, minimum, sqrt
from engine.language.model import Model
from engine.solution import Solution

__all__ = [
    "E",
    "Expression",
    "InputError",
    "Model",
    "ModelError",
    "Solution",
    "exp",
    "log",
    "maximum",
    "minimum",
    "sqrt",
]
