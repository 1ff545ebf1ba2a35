"""The lines of `LineWriter` for the many rows that a file gives at once, with a kernel for the numbers."""

import struct
from collections.abc import Collection, Mapping, Sequence
from itertools import starmap
from operator import itemgetter

import numpy as np

from ...kernels import decimals
from .line_writer import LineWriter, Rows
from .rows import is_seconds


class BulkLineWriter(LineWriter):
    """Rows that the kernel cannot write, such as those with a very large number, are left to Python."""

    def __init__(self, fields: Sequence[str], columns: Mapping[str, type], optional: Collection[str] = ()) -> None:
        super().__init__(fields, columns, optional=optional)
        self._styles = np.array([_style_of(name, kind) for name, kind in columns.items()], np.uint8)
        self._suits_kernel = len(self._numbers) > 1 and int not in columns.values()

    def _lines_without_texts(self, rows: Rows) -> bytes:
        lines = self._write_with_kernel(rows) if self._suits_kernel else None
        return lines or super()._lines_without_texts(rows)

    def _write_with_kernel(self, rows: Rows) -> bytes | None:
        numbers_of = itemgetter(*(index for index, _ in self._numbers))
        pack = struct.Struct(f"{len(self._numbers)}d").pack
        try:
            packed = b"".join(starmap(pack, map(numbers_of, rows)))
        except struct.error:  # a None
            return None
        out = np.empty(len(rows) * len(self._styles) * decimals.MOST_CELL_BYTES, np.uint8)
        size = decimals.write_lines(np.frombuffer(packed).reshape(len(rows), -1), self._styles, out)
        return out[:size].tobytes() if size > 0 else None


def _style_of(column: str, kind: type) -> int:
    if kind is not float:
        return decimals.PLACEHOLDER
    return decimals.SIX_DECIMALS if is_seconds(column) else decimals.EIGHT_DIGITS
