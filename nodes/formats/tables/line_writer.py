"""Rows as the lines of a run's table."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain
from operator import itemgetter
from typing import Any

from .rows import is_seconds, text_cell

Rows = Sequence[Sequence[Any]]


class LineWriter:
    """Writes some `columns` of rows that have `fields`.

    Seconds keep 6 decimals and other numbers 8 digits, or all if `exact`. A number that is not finite is an empty
    cell, and so is None in an `optional` column.
    """

    def __init__(
        self, fields: Sequence[str], columns: Mapping[str, type], exact: bool = False, optional: Collection[str] = ()
    ) -> None:
        self._template = ",".join(_format_of(name, kind, exact) for name, kind in columns.items()) + "\n"
        plan = [(fields.index(name), kind, name in optional) for name, kind in columns.items()]
        self._numbers = [(index, is_optional) for index, kind, is_optional in plan if kind not in (bool, str)]
        self._texts = [(index, kind, is_optional) for index, kind, is_optional in plan if kind in (bool, str)]

    def lines(self, rows: Rows) -> bytes:
        """The lines of one or more rows. The texts go in last, so that a "nan" or an "inf" in one is left alone."""
        texts = []
        for index, kind, is_optional in self._texts:
            values = list(map(itemgetter(index), rows))
            cells = {value: _cell_of(value, kind, is_optional) for value in set(values)}
            texts.append(map(cells.get, values))
        return self._lines_without_texts(rows) % _row_by_row(texts)

    def _lines_without_texts(self, rows: Rows) -> bytes:
        """Each text and each flag is left as `%s`."""
        by_field = list(zip(*rows, strict=False))
        numbers = [
            [math.nan if cell is None else cell for cell in by_field[index]] if is_optional else by_field[index]
            for index, is_optional in self._numbers
        ]
        filled = (self._template * len(rows)) % _row_by_row(numbers)
        return filled.replace("nan", "").replace("-inf", "").replace("inf", "").encode()


def _format_of(column: str, kind: type, exact: bool) -> str:
    if kind in (bool, str):
        return "%%s"
    if kind is not float or exact:
        return "%s"
    return "%.6f" if is_seconds(column) else "%.8g"


def _cell_of(value: Any, kind: type, is_optional: bool) -> bytes:
    if kind is str:
        return text_cell(value).encode("utf-8", "replace") if value else b""
    if is_optional and value is None:
        return b""
    return b"true" if value else b"false"


def _row_by_row(columns: Sequence[Iterable[Any]]) -> tuple[Any, ...]:
    return tuple(chain.from_iterable(zip(*columns, strict=True)))
