"""Python and numpy values as data that strict JSON can hold."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from typing import Any


def plain(value: Any, strict: bool = True) -> Any:
    """Nested dicts, lists, text and numbers. If `strict`, NaN and infinity become None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) or not strict else None
    if value is None or isinstance(value, bool | str):
        return value
    if hasattr(value, "tolist"):
        listed = value.tolist()
        return plain(float(listed) if hasattr(listed, "tolist") else listed, strict)
    if isinstance(value, numbers.Integral):
        return int(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif isinstance(value, set | frozenset):
        value = sorted(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item, strict) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, strict) for item in value]
    return str(value)
