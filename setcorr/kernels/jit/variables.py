"""Which of a function's variables need no slot on the stack, and no count of references."""

from collections import Counter
from typing import Any, cast

from numba.core import ir, types
from numba.core.analysis import compute_cfg_from_blocks, compute_use_defs

from setcorr.kernels.jit.arrays import Access


def set_once(function: Any) -> dict[str, Any]:
    """The variables that are set in one place, before every use, and to what. In their order."""
    blocks = function.blocks
    found = [
        (label, set_) for label in sorted(blocks) for set_ in blocks[label].find_insts(ir.Assign)
    ]
    count = Counter(set_.target.name for _, set_ in found)
    home = {set_.target.name: label for label, set_ in found}
    values = {set_.target.name: set_.value for _, set_ in found if count[set_.target.name] == 1}
    dominators = compute_cfg_from_blocks(blocks).dominators()
    for label, from_outside in compute_use_defs(blocks).usemap.items():
        for name in from_outside & values.keys():
            if not (home[name] < label and home[name] in dominators[label]):
                del values[name]
    return values


def borrowed(fixed: dict[str, Any], typed: Any) -> set[str]:
    """Those that are an argument or a part of one, which the caller keeps alive."""
    names: set[str] = set()
    for name, value in fixed.items():
        if isinstance(value, ir.Arg):
            if typed.typemap[name] == typed.argtypes[value.index]:
                names.add(name)
        elif _is_part(value, typed.typemap[name], typed) and value.value.name in names:
            names.add(name)
    return names


def field_place(whole: Any, name: str, kind: Any) -> int | None:
    """Where a named tuple has this field, of this type."""
    fields = cast(Any, whole).fields if isinstance(whole, types.BaseNamedTuple) else ()
    if name in fields:
        place = fields.index(name)
        return place if whole[place] == kind else None
    return None


def is_access(expr: Any, typed: Any) -> bool:
    """Whether it reads an array in a way that `Access` serves."""
    if expr.op == "getitem" or (expr.op == "static_getitem" and expr.index_var is not None):
        signature = typed.calltypes.get(expr)
        return bool(signature and Access.serves(*signature.args))
    return False


def _is_part(value: Any, kind: Any, typed: Any) -> bool:
    if not isinstance(value, ir.Expr):
        return False
    if value.op == "getattr":
        return field_place(typed.typemap[value.value.name], value.attr, kind) is not None
    return is_access(value, typed) and bool(typed.calltypes[value].return_type == kind)
