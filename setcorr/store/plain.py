"""Python and numpy values as data that strict JSON can hold."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from typing import Any


def plain(value: Any) -> Any:
    """Nested dicts, lists, text and numbers; NaN and infinity become None."""
    if value is None or isinstance(value, bool | str):
        return value
    if hasattr(value, "tolist"):
        listed = value.tolist()
        return plain(float(listed) if hasattr(listed, "tolist") else listed)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return [plain(item) for item in sorted(value)]
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return str(value)
