"""numba for a model's own functions: ordinary arrays, and code that is never out of date."""

from threading import RLock
from typing import Any, cast

import numba
from numba.extending import typeof_impl

from engine.numerics.kernels.ingredients import Compiled, Function, Ingredients
from engine.numerics.kernels.public import IS_OFF, IS_TRIED, public_dispatcher

_remaking = RLock()


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, which frees its calls of reference counting."""
    return _compiled(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A kernel that is meant for other kernels to call."""
    return kernel(function)


def inline_kernel(function: Function) -> Function:
    """A kernel that is copied into its callers."""
    return _compiled(function, _nrt=False, forceinline=True)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that may create arrays."""
    return _compiled(function, _nrt=True)


def _compiled(function: Function, **options: bool) -> Function:
    return function if IS_OFF else cast(Function, _ModelKernel(function, **options))


class _ModelKernel(Compiled):
    """Stands for numba's dispatcher, and takes a new one when anything in its code has changed."""

    _made: tuple[Ingredients, Any] | None = None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.present()(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.present(), name)

    def __reduce__(self) -> str:
        return str(self.py_func.__qualname__)

    def present(self) -> Any:
        made = self._made
        if made is None or made[0].have_changed():
            with _remaking:
                made = self._made = self._remade(Ingredients(self))
        return made[1]

    def _remade(self, new: Ingredients) -> tuple[Ingredients, Any]:
        if self._made and new.is_complete and new.digest == self._made[0].digest:
            return new, self._made[1]
        if not IS_TRIED:
            return new, public_dispatcher(self.py_func)
        from engine.numerics.kernels.dispatchers import dispatcher

        return new, dispatcher(self.py_func, new, "model", **self.options)


@typeof_impl.register(_ModelKernel)
def _as_callee(kernel: _ModelKernel, context: Any) -> Any:
    return numba.typeof(kernel.present())
