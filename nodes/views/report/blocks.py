"""The blocks that a page is made of. They hold plain text and numbers; the page's template escapes them all."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from ..labels import decimals_for, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone: TypeAlias = Literal["", "note", "good", "warning", "alarm"]


@dataclass(frozen=True)
class Heading:
    """A title.

    Attributes:
        text: The title.
        level: 1 for a section, and 2 for a part of one.
    """

    text: str
    level: int = 1


@dataclass(frozen=True)
class Text:
    """A paragraph.

    Attributes:
        text: Plain text.
        tone: With `note`, `good`, `warning` or `alarm` it stands in a box of that colour.
    """

    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class KeyFigure:
    """One result, shown large.

    Attributes:
        label: What the result is.
        value: A number or a text. None and NaN show as a dash.
        unit: Its unit.
        note: A small line below it.
        tone: `note`, `good`, `warning` or `alarm`, for a colour.
        decimals: How many decimals to show. By default that follows from its size.
    """

    label: str
    value: Any
    unit: str = ""
    note: str = ""
    tone: Tone = ""
    decimals: int | None = None


@dataclass(frozen=True)
class KeyFigures:
    """Results side by side.

    Attributes:
        figures: The results.
    """

    figures: Sequence[KeyFigure]


@dataclass(frozen=True)
class Facts:
    """Names with their values.

    Attributes:
        facts: Each value by its name.
    """

    facts: Mapping[str, Any]


@dataclass(frozen=True)
class Table:
    """Rows under a header. The numbers of a column share their decimals.

    Attributes:
        header: The names of the columns.
        rows: The cells of each row.
        caption: A text below the table.
        decimals: How many decimals to show, by the column's name.
        dim: For each row, whether it is grey.
        right: Columns of text that are aligned to the right, as numbers are.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    decimals: Mapping[str, int] = field(default_factory=dict)
    dim: Sequence[bool] = ()
    right: Sequence[str] = ()

    def numeric(self) -> list[bool]:
        """For each column, whether it holds numbers and so is aligned to the right."""
        return [name in self.right or bool(self._numbers(index)) for index, name in enumerate(self.header)]

    def cells(self) -> list[list[str]]:
        """The rows as text."""
        decimals = [self.decimals.get(name, self._decimals(index)) for index, name in enumerate(self.header)]
        return [[shown(value, places) for value, places in zip(row, decimals, strict=True)] for row in self.rows]

    def _numbers(self, index: int) -> list[float]:
        values = (row[index] for row in self.rows)
        return [abs(float(value)) for value in values if isinstance(value, Real) and not isinstance(value, bool)]

    def _decimals(self, index: int) -> int | None:
        """None for a column whose values differ so much in size that each needs its own."""
        sizes = sorted(size for size in self._numbers(index) if 0 < size < math.inf)
        if not sizes or sizes[-1] > 100 * sizes[len(sizes) // 4]:
            return None
        return decimals_for(sizes[len(sizes) // 2])


@dataclass(frozen=True)
class Plot:
    """A figure.

    Attributes:
        figure: A matplotlib figure, from `subplots`.
        caption: A text below it, which a screen reader also reads in its place.
    """

    figure: Figure
    caption: str = ""


Block: TypeAlias = Heading | Text | KeyFigures | Facts | Table | Plot
