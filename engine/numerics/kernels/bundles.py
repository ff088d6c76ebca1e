"""How a kernel sees a named tuple: the address of a table of 64-bit words, which never changes.

numba would pass every field of every array as an argument of its own, hundreds to one call. In the
table a number takes one word, an array its address and its shape, and a tuple its fields in turn.
"""

from __future__ import annotations

import hashlib
from functools import cached_property
from typing import Any

from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

from engine.numerics.kernels.views import WORD, View, make_view


class Bundle(types.Type):
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        # The name identifies the type in the cache, and is repeated in every call's symbol.
        super().__init__(f"{name}_{hashlib.sha256(repr(fields).encode()).hexdigest()[:10]}")

    @cached_property
    def offsets(self) -> dict[str, int]:
        sizes = [_words(kind) for kind in self.fields.values()]
        return {name: sum(sizes[:place]) for place, name in enumerate(self.fields)}


def _words(kind: Any) -> int:
    if isinstance(kind, Bundle):
        return sum(map(_words, kind.fields.values()))
    return 1 + kind.ndim if isinstance(kind, View) else 1


@register_model(Bundle)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, bundle: Bundle) -> None:
        super().__init__(manager, bundle, WORD.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Bundle

    def generic_resolve(self, bundle: Bundle, name: str) -> Any:  # type: ignore[override]
        return bundle.fields.get(name)


def _load(context: Any, builder: Any, kind: Any, table: Any, offset: int) -> Any:
    def word(place: int, form: Any = WORD) -> Any:
        address = builder.gep(table, [WORD(offset + place)], inbounds=True)
        value = builder.load(builder.bitcast(address, form.as_pointer()))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, Bundle):
        return builder.gep(table, [WORD(offset)], inbounds=True)
    if isinstance(kind, View):
        address = word(0, context.get_data_type(kind.dtype).as_pointer())
        return make_view(builder, address, [word(1 + axis) for axis in range(kind.ndim)])
    if kind == types.boolean:
        return builder.icmp_signed("!=", word(0), WORD(0))
    return word(0, context.get_value_type(kind))


@lower_getattr_generic(Bundle)
def _field(context: Any, builder: Any, bundle: Bundle, table: Any, name: str) -> Any:
    return _load(context, builder, bundle.fields[name], table, bundle.offsets[name])


@unbox(Bundle)
@unbox(View)
def _from_address(kind: Any, number: Any, c: Any) -> Any:
    """Python passes the address of the argument's words."""
    table = c.builder.bitcast(c.pyapi.long_as_voidptr(number), WORD.as_pointer())
    return NativeValue(_load(c.context, c.builder, kind, table, 0))
