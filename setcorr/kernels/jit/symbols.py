"""Where the kernels' machine code is loaded, for a profiler that sees only addresses."""

import re
from collections.abc import Iterable
from typing import Any

from numba.core.dispatcher import Dispatcher

_SYMBOL = re.compile(rb"_ZN(?:7setcorr|5numba)\w+")


def loaded_symbols(candidates: Iterable[object]) -> dict[int, str]:
    """By address, the mangled names of the functions in those candidates that are used kernels."""
    kernels: set[Any] = {found for found in candidates if isinstance(found, Dispatcher)}
    symbols = {}
    for library in (used.library for kernel in kernels for used in kernel.overloads.values()):
        for part in library.parts.values():
            for symbol in set(_SYMBOL.findall(part.code)):
                if address := library.get_pointer_to_function(symbol.decode()):
                    symbols[address] = symbol.decode()
    return symbols
