"""Turns any value into data that JSON can hold."""

import math
import re
from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import BaseModel, SecretStr

from .passwords import STARS, hide_passwords, masked

_SECRET_KEY = re.compile(r"(^|_)(password|token|secret)$", re.IGNORECASE)


def to_jsonable(value: Any) -> Any:
    """Convert a value to strict JSON data. NaN becomes None, arrays become lists, and passwords become stars.

    Args:
        value: A number, text, array, row, mapping or list, nested in any way. Anything else becomes its text.
    """
    if value is None or type(value) in (int, bool):
        return value
    if type(value) is float:  # a spectrum has thousands
        return value if math.isfinite(value) else None
    if type(value) is str and value.isidentifier():  # the usual text, which cannot hold an address
        return value
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, BaseModel):
        value = value.model_dump()
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {str(key): _entry(str(key), item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_jsonable(item) for item in value]
    if isinstance(value, float):
        return to_jsonable(float(value))
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, SecretStr):
        return STARS
    return hide_passwords(str(masked(value)))


def _entry(key: str, value: Any) -> Any:
    if _is_secret(key) and value is not None:
        return STARS
    return to_jsonable(value)


@lru_cache(1024)
def _is_secret(key: str) -> bool:
    return bool(_SECRET_KEY.search(key))
