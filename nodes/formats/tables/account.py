"""What became of each line of a table's file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..reader import Reader

_SIGNS_ABOVE = 4  # how many times its own length a table may have above it
_LEAST_SIGNS = 2000


@dataclass
class LineCounts:
    """Counts of lines. Every line is in one of them."""

    rows: int = 0
    """Lines that gave at least one number."""
    flawed: int = 0
    """Lines that gave none, but kept their place as a gap."""
    skipped: int = 0
    """Lines of text among the rows."""
    remarks: int = 0
    """Comments and repeated headers among the rows."""
    blank: int = 0
    signs: int = 0
    """The length of all these lines."""

    def describe(self, above: int) -> str:
        """With the number of lines above the table."""
        parts = {
            "rows": self.rows,
            "above the table": above,
            "unreadable, kept as gaps": self.flawed,
            "of text among the rows, skipped": self.skipped + self.remarks,
            "blank": self.blank,
        }
        return f"{sum(parts.values()):,}: " + "; ".join(f"{count:,} {what}" for what, count in parts.items() if count)

    def check(self, titles: Sequence[str], whole: bool, reader: Reader) -> None:
        """Refuse a file that is mostly something else than its table. Before its end, only one that plainly is."""
        titles = [line for line in titles if not line.startswith("#")]
        others = len(titles) + self.flawed + self.skipped
        if others > max(self.rows, 3) * (1 if whole else 10):
            found = f"only {self.rows:,} of {self.rows + others:,} lines are rows of one table"
        elif whole and sum(map(len, titles)) > max(_SIGNS_ABOVE * self.signs, _LEAST_SIGNS):
            found = f"{sum(map(len, titles)):,} characters stand above a table of {self.signs:,}"
        else:
            return
        raise reader.mistake(
            f"most of this file is not a table: {found}. It may be in a format that is not known here. "
            "Export it as CSV with one row for each sample, or remove the other lines."
        )
