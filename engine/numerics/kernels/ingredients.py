"""All that numba builds into a function's code: its bytecode, and the values that it reads.

numba takes globals, closures and callees as constants, and notices no later change to them. They
are read here from the live objects, as a file may have been edited since, or may not exist.
"""

import builtins
import dis
import hashlib
import math
from collections.abc import Callable
from functools import cache, partial, update_wrapper
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

LIBRARIES = builtins, math, np, numba
PLAIN = bool, int, float, complex, str, bytes, np.dtype, type(None)
LARGEST_CONSTANT = 10**6
"""In bytes. numba keeps only the address of a larger array, so it reads the present contents."""


class Compiled:
    """A function that the engine compiles, and so can follow into."""

    def __init__(self, function: Any, **options: Any) -> None:
        update_wrapper(self, function)  # type: ignore[arg-type]
        self.py_func, self.options = function, options


class Ingredients:
    def __init__(self, compiled: Compiled) -> None:
        self.is_complete = True
        """False if it reads something of unknown make, such as a user's own numba function."""
        self._seen: list[object] = []
        self._bindings: list[tuple[Callable[[], object], object]] = []
        self._arrays: list[tuple[np.ndarray, bytes]] = []
        self._parts: list[object] = []
        self._add(compiled, ())
        self.digest = hashlib.sha256(repr(self._parts).encode()).hexdigest()[:16]

    def have_changed(self) -> bool:
        for read, value in self._bindings:
            if read() is not value:
                return True
        return any(array.tobytes() != contents for array, contents in self._arrays)

    def _watch(self, read: Callable[[], Any]) -> Any:
        self._bindings.append((read, value := read()))
        return value

    def _add(self, value: Any, names: tuple[str, ...]) -> bool:
        """Says whether the value is of a known kind. `names` may be read from it, if a module."""
        self._parts.append(type(value).__name__)
        if isinstance(value, np.ndarray | np.generic):
            if value.nbytes > LARGEST_CONSTANT:
                return False
            self._parts += value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
            if isinstance(value, np.ndarray):
                self._arrays.append((value, value.tobytes()))
            return value.flags.forc
        if isinstance(value, PLAIN):
            self._parts.append(value)
        elif isinstance(value, tuple):
            self._parts += len(value), getattr(value, "_fields", None)
            known = [self._add(entry, names) for entry in value]
            return all(known)
        elif isinstance(value, Compiled):
            self._add_function(value)
        elif isinstance(value, ModuleType):
            return self._add_module(value, names)
        elif isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            self._parts += value.__module__, value.__qualname__, value._fields
            return self._add(value.__new__.__defaults__, ())
        else:
            name = str(getattr(value, "__name__", ""))
            homes = [home.__name__ for home in LIBRARIES if vars(home).get(name, self) is value]
            self._parts += name, homes
            return bool(homes)
        return True

    def _add_module(self, module: ModuleType, names: tuple[str, ...]) -> bool:
        self._parts.append(module.__name__)
        if module in LIBRARIES or not self._is_new((module, names)):
            return True
        values = [self._watch(partial(vars(module).get, name)) for name in names]
        return self._add(tuple(values), names) and "__getattr__" not in vars(module)

    def _add_function(self, compiled: Compiled) -> None:
        if not self._is_new(compiled):
            return
        function = compiled.py_func
        code = self._watch(lambda: function.__code__)
        digest, names = _outline(code)
        self._parts += digest, compiled.options
        values = [self._watch(partial(_contents, cell)) for cell in function.__closure__ or ()]
        self.is_complete &= self._add((function.__defaults__, *values), names)
        for name in names:
            value = self._watch(partial(function.__globals__.get, name))
            # The names include attributes, which it is slow to tell from globals.
            if not self._add(value, names) and name in _globals_read(code):
                self.is_complete = False

    def _is_new(self, entry: object) -> bool:
        if entry in self._seen:
            self._parts.append(self._seen.index(entry))
            return False
        self._seen.append(entry)
        return True


def renamed(function: Any, digest: str) -> FunctionType:
    """A copy for numba to compile. It links by name, so two versions must not share one."""
    parts = function.__name__, function.__defaults__, function.__closure__
    copy = FunctionType(function.__code__, function.__globals__, *parts)
    copy.__qualname__, copy.__module__ = f"{function.__name__}_{digest}", __name__
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _contents(cell: Any) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return None


@cache
def _outline(code: CodeType) -> tuple[bytes, tuple[str, ...]]:
    """A hash of what the code does, wherever it stands, and the names that it uses."""
    constants = [_outline(x) if isinstance(x, CodeType) else x for x in code.co_consts]
    inner = (name for x in code.co_consts if isinstance(x, CodeType) for name in _outline(x)[1])
    names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
    arguments = code.co_argcount, code.co_kwonlyargcount, code.co_flags
    text = repr((code.co_name, code.co_code, code.co_exceptiontable, constants, names, arguments))
    return hashlib.sha256(text.encode()).digest(), (*code.co_names, *inner)


@cache
def _globals_read(code: CodeType) -> frozenset[str]:
    own = frozenset(x.argval for x in dis.get_instructions(code) if "ATTR" not in x.opname)
    return own.union(*(_globals_read(x) for x in code.co_consts if isinstance(x, CodeType)))
