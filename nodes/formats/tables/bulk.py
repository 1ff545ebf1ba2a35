"""Many rows as the same lines that `line_writer` gives, for long recordings."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import chain, starmap
from operator import itemgetter
from struct import Struct
from typing import Any

import numpy as np

from ...kernels import decimals
from ...kernels.jit import prepare
from .rows import is_seconds, text_cell

Rows = Sequence[Sequence[Any]]


def bulk_writer(fields: Sequence[str], columns: Mapping[str, type]) -> Callable[[Rows], bytes | None]:
    """A function from rows with `fields` to their lines, in UTF-8. It gives None for rows that it cannot write."""
    numbers = [name for name, kind in columns.items() if kind is float]
    words = {name: kind for name, kind in columns.items() if kind is not float}
    if len(numbers) < 2 or int in words.values():
        return lambda rows: None
    prepare(decimals.fill_in)
    styles = {name: decimals.SIX_DECIMALS if is_seconds(name) else decimals.EIGHT_DIGITS for name in numbers}
    cells = (bytes([styles[name]]) if name in styles else b"%s" for name in columns)
    pattern = np.array(bytearray(b",".join(cells) + b"\n"))
    pick_numbers, pickers = itemgetter(*map(fields.index, numbers)), [itemgetter(fields.index(name)) for name in words]
    pack = Struct(f"{len(numbers)}d").pack
    writers = [_flag if kind is bool else _text for kind in words.values()]

    def lines(rows: Rows) -> bytes | None:
        values = np.frombuffer(bytearray().join(starmap(pack, map(pick_numbers, rows))))
        out = np.empty(len(rows) * len(pattern) + len(values) * decimals.MOST_BYTES, np.uint8)
        length = decimals.fill_in(pattern, values.reshape(len(rows), -1), out)
        if length < 0:
            return None
        texts = (map(write, map(pick, rows)) for write, pick in zip(writers, pickers, strict=True))
        return out[:length].tobytes() % tuple(chain.from_iterable(zip(*texts, strict=True)))

    return lines


@lru_cache
def _flag(value: bool) -> bytes:
    return b"true" if value else b"false"


@lru_cache
def _text(value: str) -> bytes:
    return text_cell(value).encode("utf-8", "replace") if value else b""
