"""The blocks that a page is made of. They hold plain text and numbers; the page's template escapes them all."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from ...display.labels import decimals_for, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone: TypeAlias = Literal["", "note", "good", "warning", "alarm"]


@dataclass(frozen=True)
class Heading:
    """The title of a section, or with `level=2` of a part of one."""

    text: str
    level: int = 1


@dataclass(frozen=True)
class Text:
    """A paragraph. With a tone it stands in a box."""

    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class KeyFigure:
    """One result, shown large."""

    label: str
    value: Any
    unit: str = ""
    note: str = ""
    tone: Tone = ""
    decimals: int | None = None


@dataclass(frozen=True)
class KeyFigures:
    """Results side by side."""

    figures: Sequence[KeyFigure]


@dataclass(frozen=True)
class Facts:
    """Names with their values."""

    facts: Mapping[str, Any]


@dataclass(frozen=True)
class Table:
    """Rows under a header. The numbers of a column share their decimals; rows flagged in `dim` are greyed."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    decimals: Mapping[str, int] = field(default_factory=dict)
    dim: Sequence[bool] = ()
    right: Sequence[str] = ()
    """Columns of numbers that are text already."""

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
    """A matplotlib figure. The caption is also its text for a screen reader."""

    figure: Figure
    caption: str = ""


Block: TypeAlias = Heading | Text | KeyFigures | Facts | Table | Plot
