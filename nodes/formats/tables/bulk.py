"""Many rows as the same lines that `line_writer` gives, for long recordings."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from ...kernels import decimals
from ...kernels.jit import prepare
from .rows import is_seconds, text_cell


def bulk_writer(columns: Mapping[str, type]) -> Callable[[Any], bytes | None]:
    """A function from the cells, by their columns' names, to the lines in UTF-8. It gives None where it cannot."""
    numbers = [name for name, kind in columns.items() if kind is float]
    writers = {name: _flag if kind is bool else _text for name, kind in columns.items() if kind is not float}
    if not numbers or int in columns.values():
        return lambda cells: None
    prepare(decimals.fill_in)
    styles = {name: decimals.SIX_DECIMALS if is_seconds(name) else decimals.EIGHT_DIGITS for name in numbers}
    places = (bytes([styles[name]]) if name in styles else b"%s" for name in columns)
    pattern = np.array(bytearray(b",".join(places) + b"\n"))

    def lines(cells: Any) -> bytes | None:
        values = np.array([cells[name] for name in numbers], float)
        out = np.empty(values.shape[1] * len(pattern) + values.size * decimals.MOST_BYTES, np.uint8)
        length = decimals.fill_in(pattern, values, out)
        if length < 0:
            return None
        texts = (map(write, np.asarray(cells[name], object).tolist()) for name, write in writers.items())
        return out[:length].tobytes() % tuple(chain.from_iterable(zip(*texts, strict=True)))

    return lines


@lru_cache
def _flag(value: bool) -> bytes:
    return b"true" if value else b"false"


@lru_cache
def _text(value: str) -> bytes:
    return text_cell(value).encode("utf-8", "replace") if value else b""
