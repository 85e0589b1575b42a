"""From typed statements to LLVM's instructions, with short cuts for what kernels mostly do.

numba copies an array to the stack and back for each access, and LLVM then removes the copies. The
arithmetic here is numba's own, and so is all that is not recognised.
"""

import operator
from typing import Any

from numba.core import cgutils, ir, types
from numba.core.lowering import Lower

from setcorr.kernels.jit.allocation import construct, constructor_type
from setcorr.kernels.jit.arrays import Access
from setcorr.kernels.jit.variables import borrowed, field_place, is_access, set_once

_SCALARS = (types.Integer, types.Float, types.Boolean)
_NEXT = types.Pair(types.int64, types.boolean)  # a loop's next value, and whether there is one
_operations: dict[tuple[Any, ...], Any] = {}


class LeanLower(Lower):
    def init(self) -> None:
        super().init()
        fixed = set_once(self.func_ir)
        self._borrowed, self._target = borrowed(fixed, self.fndesc), ""
        # These get no slot on the stack.
        self._singly_assigned_vars.update(name for name in fixed if not self._is_counted(name))
        self._unit_ranges: dict[Any, tuple[Any, Any]] = {}

    def _is_counted(self, name: str) -> bool:
        if not self.context.enable_nrt or name in self._borrowed:
            return False
        return bool(self.context.data_model_manager[self.typeof(name)].contains_nrt_meminfo())

    def incref(self, typ: Any, val: Any) -> None:
        if self._target not in self._borrowed:
            super().incref(typ, val)

    def emit_environment_object(self) -> None:
        """Code that needs one declares it."""

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        return cgutils.alloca_once(self.builder, lltype, name=name)

    def lower_block(self, block: Any) -> None:
        self.pre_block(block)
        for statement in block.body:
            self.loc = statement.loc
            if isinstance(statement, ir.Assign):
                name = self._target = statement.target.name
                self.storevar(self.lower_assign(self.typeof(name), statement), name)
                self._target = ""
            elif not isinstance(statement, ir.Del):
                self.lower_inst(statement)
            elif self._is_counted(statement.value):
                self.delvar(statement.value)
        self.post_block(block)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        if op is operator.pow or not all(isinstance(kind, _SCALARS) for kind in signature.args):
            return super().lower_binop(resty, expr, op)
        if (op, signature) not in _operations:
            typing = self.context.typing_context
            function = typing.resolve_value_type(op)
            exact = function.get_call_type(typing, signature.args, {})
            _operations[op, signature] = exact, self.context.get_function(function, exact)._imp
        exact, generate = _operations[op, signature]
        if hasattr(generate, "libs"):  # compiled code, which depends on who asks
            return super().lower_binop(resty, expr, op)
        operands = tuple(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        value = generate(self.context, self.builder, exact, operands, loc=None)
        return self.context.cast(self.builder, value, signature.return_type, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        array, index, value = signature.args
        if not (Access.serves(array, index, whole=True) and isinstance(value, _SCALARS)):
            return super().lower_setitem(target_var, index_var, value_var, signature)
        number = self._cast_var(value_var, value)
        number = self.context.cast(self.builder, number, value, array.dtype)
        return self._access(target_var, index_var, signature).set(number)

    def _access(self, array: Any, index: Any, signature: Any) -> Access:
        values = map(self._cast_var, (array, index), signature.args)
        return Access(self.context, self.builder, *signature.args[:2], *values)

    def lower_call(self, resty: Any, expr: Any) -> Any:
        callee, signature = self.typeof(expr.func.name), self.fndesc.calltypes[expr]
        function = None if expr.vararg or expr.kws else getattr(callee, "typing_key", None)
        builder, result = self.builder, signature.return_type
        if function and self.context.enable_nrt and constructor_type(callee, signature.args):
            shape = self._cast_var(expr.args[0], signature.args[0])
            value = construct(self.context, builder, function, result, shape)
        elif function is len and isinstance(self.typeof(expr.args[0].name), types.Array):
            value = builder.extract_value(self._shape(expr.args[0]), 0)
        elif function is range and result == types.range_state64_type and len(expr.args) < 3:
            ends = [self._cast_var(end, types.int64) for end in expr.args]
            start, stop = [ends[0].type(0), *ends][-2:]
            value = cgutils.make_anonymous_struct(builder, [start, stop, start.type(1)])
            self._unit_ranges[value] = start, stop
        else:
            return super().lower_call(resty, expr)
        return self.context.cast(builder, value, result, resty)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        found = None
        if expr.op == "getattr":
            found = self._attribute(resty, expr.value, expr.attr)
        elif expr.op in ("getiter", "iternext", "pair_first", "pair_second"):
            found = self._loop_step(resty, expr.value, expr.op)
        elif is_access(expr, self.fndesc):
            signature = self.fndesc.calltypes[expr]
            index = expr.index if expr.op == "getitem" else expr.index_var
            found = self._access(expr.value, index, signature).get(signature.return_type)
            self.incref(signature.return_type, found)
            found = self.context.cast(self.builder, found, signature.return_type, resty)
        return super().lower_expr(resty, expr) if found is None else found

    def _attribute(self, resty: Any, owner: Any, name: str) -> Any:
        kind = self.typeof(owner.name)
        if name == "shape" and isinstance(kind, types.Array):
            shape = types.UniTuple(types.intp, kind.ndim)
            return self.context.cast(self.builder, self._shape(owner), shape, resty)
        if (place := field_place(kind, name, resty)) is None:
            return None
        field = self.builder.extract_value(self.loadvar(owner.name), place)
        self.incref(resty, field)
        return field

    def _shape(self, array: Any) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        return model.get(self.builder, self.loadvar(array.name), "shape")

    def _loop_step(self, resty: Any, source: Any, step: str) -> Any:
        value = self.loadvar(source.name)
        if step == "getiter" and value in self._unit_ranges:
            return self._start_counting(*self._unit_ranges[value])
        if step == "iternext" and self.typeof(source.name) == types.range_iter64_type:
            return self._count(value, resty)
        if self.typeof(source.name) == _NEXT:
            place = int(step == "pair_second")
            part = self.builder.extract_value(value, place)
            return self.context.cast(self.builder, part, _NEXT.key[place], resty)
        return None

    def _start_counting(self, start: Any, stop: Any) -> Any:
        """numba's iterator: where the next value is, the end, the step, and where the count is."""
        builder = self.builder
        slots = [cgutils.alloca_once_value(builder, v) for v in (start, builder.sub(stop, start))]
        return cgutils.make_anonymous_struct(builder, [slots[0], stop, start.type(1), slots[1]])

    def _count(self, iterator: Any, pair: Any) -> Any:
        builder = self.builder
        slot, step, count = (builder.extract_value(iterator, place) for place in (0, 2, 3))
        value, left = builder.load(slot), builder.load(count)
        builder.store(builder.add(value, step), slot)
        builder.store(builder.sub(left, left.type(1), flags=["nsw"]), count)
        goes_on = builder.icmp_signed(">", left, left.type(0))
        made = cgutils.make_anonymous_struct(builder, [value, goes_on])
        return self.context.cast(builder, made, _NEXT, pair)
