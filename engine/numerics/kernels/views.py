"""How a kernel sees an array: an address and a shape, in C order.

numba's own arrays carry strides, an owner and a test for negative indices, which make most of a
kernel's code. A view has no negative index, and only its last index may be a slice. With
NUMBA_BOUNDSCHECK=1 every index is checked.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr,
    models,
    register_model,
)

WORD = ir.IntType(64)
IS_CHECKED = bool(getattr(config, "BOUNDSCHECK", False))


class View(types.IterableType):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"{dtype}x{ndim}")

    @property
    def iterator_type(self) -> Cursor:
        return Cursor(self)


class Cursor(types.SimpleIteratorType):
    def __init__(self, view: View) -> None:
        self.view = view
        super().__init__(f"cursor({view})", _entry_type(view, 1))


def _entry_type(view: View, indices: int) -> Any:
    return view.dtype if indices == view.ndim else View(view.dtype, view.ndim - indices)


@register_model(View)
class _ViewModel(models.PrimitiveModel):
    def __init__(self, manager: Any, view: View) -> None:
        address = manager.lookup(view.dtype).get_data_type().as_pointer()
        super().__init__(manager, view, ir.LiteralStructType([address] + [WORD] * view.ndim))


@register_model(Cursor)
class _CursorModel(models.StructModel):
    def __init__(self, manager: Any, cursor: Cursor) -> None:
        members = [("view", cursor.view), ("place", types.EphemeralPointer(types.int64))]
        super().__init__(manager, cursor, members)


def make_view(builder: Any, address: Any, shape: list[Any]) -> Any:
    value = ir.LiteralStructType([address.type] + [WORD] * len(shape))(ir.Undefined)
    for place, part in enumerate([address, *shape]):
        value = builder.insert_value(value, part, place)
    return value


def _index_types(index: Any) -> list[Any]:
    return list(getattr(index, "types", [index]))


def _selected_type(view: Any, index: Any) -> Any:
    """What view[index] is, or None if this is no view or cannot be indexed so."""
    if not isinstance(view, View) or len(kinds := _index_types(index)) > view.ndim:
        return None
    whole = kinds[:-1] if kinds[-1] == types.slice2_type else kinds
    if all(isinstance(kind, types.Integer) for kind in whole):
        return _entry_type(view, len(whole))
    return None


class _Template(AbstractTemplate):
    # This puts it ahead of numba's many templates for any target, which are slow to refuse.
    metadata = {"target": "cpu"}  # noqa: RUF012


@infer_global(operator.getitem)
class _Read(_Template):
    def generic(self, arguments: Any, _: Any) -> Any:
        view, index = map(types.unliteral, arguments)
        selected = _selected_type(view, index)
        return None if selected is None else selected(view, index)


@infer_global(operator.setitem)
class _Write(_Template):
    def generic(self, arguments: Any, _: Any) -> Any:
        view, index, value = map(types.unliteral, arguments)
        is_entry = isinstance(view, View) and _selected_type(view, index) == view.dtype
        is_number = isinstance(value, types.Number | types.Boolean)
        return types.none(view, index, view.dtype) if is_entry and is_number else None


@infer_global(len)
class _Length(_Template):
    def generic(self, arguments: Any, _: Any) -> Any:
        return types.int64(*arguments) if isinstance(arguments[0], View) else None


@infer_getattr
class _Attributes(AttributeTemplate):
    key = View

    def resolve_shape(self, view: View) -> Any:
        return types.UniTuple(types.int64, view.ndim)


def _require(context: Any, builder: Any, holds: Any) -> None:
    with builder.if_then(builder.not_(holds), likely=False):
        context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))


def _locate(context: Any, builder: Any, view: View, value: Any, kind: Any, index: Any) -> Any:
    """The address of view[index], and the shape that is left."""
    kinds = _index_types(kind)
    is_tuple = isinstance(kind, types.BaseTuple)
    places = cgutils.unpack_tuple(builder, index, len(kinds)) if is_tuple else [index]
    offset, left = None, []
    for axis in range(view.ndim):
        is_whole = axis < len(kinds) and isinstance(kinds[axis], types.Integer)
        is_needed = axis or not is_whole or IS_CHECKED
        count = builder.extract_value(value, 1 + axis) if is_needed else None
        if offset is not None:
            offset = builder.mul(offset, count, flags=["nsw"])
        if axis >= len(kinds):
            left.append(count)
            continue
        if is_whole:
            place = context.cast(builder, places[axis], kinds[axis], types.int64)
            if IS_CHECKED:
                _require(context, builder, builder.icmp_unsigned("<", place, count))
        else:
            span = context.make_helper(builder, kinds[axis], places[axis])
            if IS_CHECKED:
                signs = builder.or_(span.start, span.stop)
                _require(context, builder, builder.icmp_signed(">=", signs, WORD(0)))
            stop = _smaller(builder, span.stop, count)
            place = _smaller(builder, span.start, stop)
            left.append(builder.sub(stop, place))
        offset = place if offset is None else builder.add(offset, place, flags=["nsw"])
    return builder.gep(builder.extract_value(value, 0), [offset], inbounds=True), left


def _smaller(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.icmp_signed("<", first, second), first, second)


def _select(context: Any, builder: Any, view: View, value: Any, kind: Any, index: Any) -> Any:
    address, shape = _locate(context, builder, view, value, kind, index)
    if shape:
        return make_view(builder, address, shape)
    return context.unpack_value(builder, view.dtype, address)


@lower_builtin(operator.getitem, View, types.Any)
def _read(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    view, kind = signature.args
    return _select(context, builder, view, values[0], kind, values[1])


@lower_builtin(operator.setitem, View, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    view, kind, _ = signature.args
    address, _ = _locate(context, builder, view, values[0], kind, values[1])
    context.pack_value(builder, view.dtype, values[2], address)
    return context.get_dummy_value()


@lower_builtin(len, View)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


@lower_getattr(View, "shape")
def _shape(context: Any, builder: Any, view: View, value: Any) -> Any:
    counts = [builder.extract_value(value, 1 + axis) for axis in range(view.ndim)]
    return cgutils.pack_array(builder, counts)


@lower_builtin("getiter", View)
def _start(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    cursor = context.make_helper(builder, signature.return_type)
    cursor.view, cursor.place = values[0], cgutils.alloca_once_value(builder, WORD(0))
    return cursor._getvalue()


@lower_builtin("iternext", Cursor)
@iternext_impl(RefType.UNTRACKED)
def _advance(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    (kind,) = signature.args
    cursor = context.make_helper(builder, kind, values[0])
    view, place = cursor.view, builder.load(cursor.place)
    goes_on = builder.icmp_signed("<", place, builder.extract_value(view, 1))
    result.set_valid(goes_on)
    with builder.if_then(goes_on):
        result.yield_(_select(context, builder, kind.view, view, types.int64, place))
        builder.store(builder.add(place, WORD(1), flags=["nsw"]), cursor.place)
