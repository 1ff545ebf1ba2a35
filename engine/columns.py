"""Many rows at once, as columns."""

from collections.abc import Iterable
from functools import cached_property
from itertools import repeat
from typing import Any, Generic, TypeVar

import numpy as np

Row = TypeVar("Row")


class Columns(Generic[Row]):
    """Rows of one class, given as a numpy array for each field. A field that fits in no table may be any iterable.

    Making a row costs as much as finding a pulse. These are made only for a reader that asks, which a table does not.
    So the arrays must not change afterwards, and any other iterable is for `rows` alone.
    """

    def __init__(self, row: Any, /, **columns: Iterable[Any]) -> None:
        self._row = row
        self._columns: dict[str, Any] = columns
        if columns.keys() != set(self._row._fields):
            raise TypeError(f"{row.__name__} needs a column for each of {', '.join(self._row._fields)}")

    def __len__(self) -> int:
        return len(self._columns["time_s"])

    def __getitem__(self, field: str) -> Any:
        return self._columns[field]

    @cached_property
    def rows(self) -> list[Row]:
        """The same as rows, with Python's own numbers in them."""
        columns = [self._columns[field] for field in self._row._fields]
        cells = zip(*[each.tolist() if isinstance(each, np.ndarray) else each for each in columns], strict=True)
        return list(map(tuple.__new__, repeat(self._row), cells))
