"""An element or a row of a contiguous array, at whole indices."""

import functools
from typing import Any, cast

from numba.core import cgutils, types


class Access:
    """The address at an index. A signed one may count from the end."""

    @staticmethod
    def serves(array: Any, index: Any, whole: bool = False) -> bool:
        """With `whole`, only if the index leaves no axis over."""
        if not (type(array) is types.Array and array.layout == "C" and array.aligned):
            return False
        parts = parts_of(index)
        return (
            isinstance(array.dtype, types.Number | types.Boolean)
            and all(isinstance(part, types.Integer) for part in parts)
            and (array.ndim if whole else 1) <= len(parts) <= array.ndim
        )

    def __init__(
        self, context: Any, builder: Any, kind: Any, index_kind: Any, array: Any, index: Any
    ) -> None:
        self._context, self._builder, self._kind, self._array = context, builder, kind, array
        self._model, parts = context.data_model_manager[kind], parts_of(index_kind)
        indices = cgutils.unpack_tuple(builder, index) if index_kind is not parts[0] else [index]
        self._given, offset = len(parts), None
        for axis, (part, value) in enumerate(zip(parts, indices, strict=True)):
            value = context.cast(builder, value, part, types.intp if part.signed else types.uintp)
            if part.signed:
                from_end = builder.add(value, self._along("shape", axis))
                value = builder.select(cgutils.is_neg_int(builder, value), from_end, value)
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, value, self._along("shape", axis), axis)
            if offset is not None:
                value = builder.add(builder.mul(offset, self._along("shape", axis)), value)
            offset = value
        for axis in range(self._given, kind.ndim):
            offset = builder.mul(offset, self._along("shape", axis))
        self._address = builder.gep(self._model.get(builder, array, "data"), [offset])

    def set(self, value: Any) -> None:
        self._context.pack_value(self._builder, self._kind.dtype, value, self._address)

    def get(self, kind: Any) -> Any:
        """The element, or a borrowed view of the axes that are left."""
        builder, left = self._builder, range(self._given, self._kind.ndim)
        if not left:
            return self._context.unpack_value(builder, self._kind.dtype, self._address)
        shape, strides = ([self._along(of, axis) for axis in left] for of in ("shape", "strides"))
        shared = ("meminfo", "parent", "itemsize")
        fields = {name: self._model.get(builder, self._array, name) for name in shared}
        return array_of(self._context, builder, kind, shape, strides, data=self._address, **fields)

    def _along(self, field: str, axis: int) -> Any:
        place = self._model.get_field_position(field)
        return self._builder.extract_value(self._array, [place, axis])


def array_of(context: Any, builder: Any, kind: Any, shape: Any, strides: Any, **fields: Any) -> Any:
    """An array from its fields, but for the number of its elements."""
    fields["nitems"] = functools.reduce(builder.mul, shape)
    fields["shape"], fields["strides"] = (cgutils.pack_array(builder, v) for v in (shape, strides))
    names = context.data_model_manager[kind]._fields
    return cgutils.make_anonymous_struct(builder, [fields[name] for name in names])


def parts_of(index: Any) -> tuple[Any, ...]:
    """The types in a tuple, or else the one."""
    return tuple(cast(Any, index)) if isinstance(index, types.BaseTuple) else (index,)
