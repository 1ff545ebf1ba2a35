"""A whole table of results as a CSV file."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pulsegraph.engine import UserError, atomic_replace

from .rows import header_line, text_cell


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 8) -> None:
    """Replace a file, once the new one is whole. None and NaN are empty cells, and text stays text in a spreadsheet."""
    lines = [header_line(header), *(",".join(_cell(value, digits) for value in row) + "\n" for row in rows)]
    try:
        with atomic_replace(path) as partial:
            partial.write_text("".join(lines), encoding="utf-8", errors="backslashreplace", newline="")
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}. If a spreadsheet has it open, close it.") from None


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, str):
        return text_cell(value)
    if isinstance(value, float):
        return f"{value:.{digits}g}" if math.isfinite(value) else ""
    return "" if value is None else str(value).lower()
