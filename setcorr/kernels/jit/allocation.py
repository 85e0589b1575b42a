"""numpy's constructors, written out. numba compiles two functions for each shape and type."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing import signature
from numba.core.typing.npydecl import parse_dtype, parse_shape

from setcorr.kernels.jit.arrays import array_of, parts_of

_ALIGNMENT = 32


def constructor_type(function: Any, args: Any) -> Any:
    """The signature of a call that `construct` serves, or None."""
    if getattr(function, "typing_key", None) not in (np.empty, np.zeros, np.ones) or not args:
        return None
    shape, *rest = map(types.unliteral, args)
    lengths = parts_of(shape)
    element = parse_dtype(rest[0]) if len(rest) == 1 else None if rest else types.float64
    if isinstance(element, types.Number | types.Boolean) and set(lengths) == {types.intp}:
        return signature(types.Array(element, parse_shape(shape), "C"), shape, *rest)
    return None


def construct(context: Any, builder: Any, function: Any, kind: Any, shape: Any) -> Any:
    """A new array."""
    is_tuple = isinstance(shape.type, ir.Aggregate)
    lengths = cgutils.unpack_tuple(builder, shape) if is_tuple else [shape]
    element = context.get_data_type(kind.dtype)
    itemsize = context.get_constant(types.intp, context.get_abi_sizeof(element))
    size, strides = _checked_size(context, builder, lengths, itemsize)
    owner = context.nrt.meminfo_alloc_aligned(builder, size, _ALIGNMENT)
    data = builder.bitcast(context.nrt.meminfo_data(builder, owner), element.as_pointer())
    if function is np.zeros:
        cgutils.memset(builder, data, size, 0)
    elif function is np.ones:
        with cgutils.for_range(builder, builder.udiv(size, itemsize)) as loop:
            one = context.get_constant(kind.dtype, 1)
            context.pack_value(builder, kind.dtype, one, builder.gep(data, [loop.index]))
    fields = {"meminfo": owner, "parent": cgutils.voidptr_t(None), "itemsize": itemsize}
    return array_of(context, builder, kind, lengths, strides, data=data, **fields)


def _checked_size(context: Any, builder: Any, lengths: Any, size: Any) -> tuple[Any, list[Any]]:
    """The bytes, and the strides."""
    strides: list[Any] = []
    is_wrong = cgutils.false_bit
    for length in reversed(lengths):
        strides.insert(0, size)
        size, overflows = cgutils.unpack_tuple(builder, builder.smul_with_overflow(size, length), 2)
        is_wrong = builder.or_(
            builder.or_(is_wrong, overflows), cgutils.is_neg_int(builder, length)
        )
    with cgutils.if_unlikely(builder, is_wrong):
        context.call_conv.return_user_exc(builder, ValueError, ("an array is negative or too big",))
    return size, strides
