"""Pass a named tuple of arrays between routines as one pointer.

By value it is hundreds of words a call, which is slow to run and far slower to compile.
"""

import hashlib
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        """The same in every process, since their machine code is linked by name."""
        mark = hashlib.sha256(self.name.encode()).hexdigest()[:12]
        return f"Reference{self.target.instance_class.__name__}{mark}", ()

    def field(self, name: str) -> Any:
        kind = self.target[self.target.fields.index(name)]
        return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return reference.field(name) if name in reference.target.fields else None


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    place = reference.target.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, place)
    if isinstance(reference.target[place], types.BaseNamedTuple):
        return address
    value = _load_constant(builder, address)
    return impl_ret_borrowed(context, builder, reference.field(name), value)


def _load_constant(builder: Any, address: Any) -> Any:
    """Tuples never change, and saying so lets their loads leave loops."""
    kind = address.type.pointee
    if not isinstance(kind, ir.Aggregate):
        value = builder.load(address)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value
    value = ir.Constant(kind, ir.Undefined)
    for index in range(len(kind.elements)):
        part = _load_constant(builder, cgutils.gep_inbounds(builder, address, 0, index))
        value = builder.insert_value(value, part, index)
    return value


@intrinsic
def _refer(context: Any, target: Any) -> Any:
    """Stands for a tuple while its kernel runs. Unless it is an argument, the kernel must use the
    tuple again afterwards, or pass it to `hold`: numba frees arrays after their last use.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        slot = cgutils.alloca_once_value(builder, arguments[0])
        # An empty instruction hides the slot, so that no constant load moves above its store.
        opaque = ir.FunctionType(slot.type, [slot.type])
        return builder.asm(opaque, "", "=r,0,~{memory}", [slot], side_effect=True)

    return _Reference(target)(target), generate


@intrinsic
def _hold(context: Any, targets: Any) -> Any:
    """Keep tuples alive up to here."""
    return types.void(targets), lambda context, *_: context.get_dummy_value()


refer: Any = _refer
hold: Any = _hold
