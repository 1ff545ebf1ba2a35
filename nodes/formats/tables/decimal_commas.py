"""Tables in which commas both separate the columns and mark the decimals, as in 8,0,998 for 8 and 0.998."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from pulsegraph.engine import Floats

from ..reader import Reader
from .cells import is_value
from .layout import is_unit
from .stated_rate import states_rate

_WHOLE = re.compile(r"\s*(-?)(0|[1-9]\d{0,14})")
_CLOCK = re.compile(r".*\d:\d\d:()(\d\d)")
_DECIMALS = re.compile(r"(\d{1,20})(?:[eE][-+]?\d{1,2})?\s*")
_WITH_POINT = re.compile(r"\s*-?\d*\.\d+\s*")
_SAMPLE_CELLS = 20_000
_LEAST_ROWS = 20
_LEAST_CARRIES = 3
_MOST_UNCLEAR_SHARE = 0.02
_ADVICE = "Save the file with semicolons or tabs between its columns, or with decimal points."


@dataclass(frozen=True)
class DecimalCommas:
    """Turns the lines of such a table into lines with decimal points."""

    places: tuple[int, ...]
    """The indices of the cells that hold decimals."""
    width: int
    """The number of cells in a row in which every number has its decimals."""

    def as_row(self, line: str) -> str:
        """A line that does not fit stays as it is. If it has cells to spare, it is then a gap, as any such row is."""
        cells = _cells(line)
        if len(cells) < self.width or not all(_is_pair(cells[place - 1], cells[place]) for place in self.places):
            return line
        for place in reversed(self.places):
            cells[place - 1 : place + 1] = [f"{cells[place - 1]}.{cells[place]}"]
        return ",".join(cells)


def find_decimal_commas(lines: Sequence[str], reader: Reader) -> DecimalCommas | None:
    """For a table that seems to be separated by commas: which of them are decimal commas, if any are."""
    numeric = [line for line in lines[len(lines) // 4 :] if re.search(r"\d", line) and not line.startswith("#")]
    if len(numeric) < _LEAST_ROWS or any('"' in line for line in numeric[-_LEAST_ROWS:]):
        return None
    rows = [_cells(line) for line in numeric[: max(_SAMPLE_CELLS // len(_cells(numeric[-1])), _LEAST_ROWS)]]
    widths = Counter(map(len, rows))
    width = max(each for each, count in widths.items() if count * len(widths) >= len(rows) / 2)
    full = [row for row in rows if len(row) == width]
    if len(full) < _LEAST_ROWS or _has_header(lines, width):
        return None
    has_points = any(map(_WITH_POINT.fullmatch, full[0]))
    places: list[int] = []
    for place in range(1, width):
        pairs = [(row[place - 1], row[place]) for row in full]
        may_be_pair = place - 1 not in places and (not has_points or _CLOCK.fullmatch(pairs[0][0]))
        if may_be_pair and _are_decimals(pairs):
            places.append(place)
    if not places:
        return None
    if len(places) > 1 and len(full) < (1 - _MOST_UNCLEAR_SHARE) * len(rows):
        raise reader.mistake(
            "commas both separate its columns and mark decimals, and some numbers have no decimals, so it is unclear "
            f"which cells belong together. {_ADVICE}"
        )
    found = DecimalCommas(tuple(places), width)
    example = ",".join(full[0])
    reader.note(f"it has decimal commas, so a line such as {example!r:.60} is read as {found.as_row(example)!r:.60}.")
    return found


def _cells(line: str) -> list[str]:
    return line.rstrip(", ").split(",")


def _has_header(lines: Sequence[str], width: int) -> bool:
    """Whether the line above the rows has a title for every cell. A line such as `Unit,µV` is no header."""
    titles = [_cells(line) for line in takewhile(lambda line: not _is_row(line), lines) if not states_rate(line)]
    headers = [cells for cells in titles if any(cells)][-2:]
    if width == 2 and headers and is_unit(headers[-1][-1]):
        return False
    return any(len(cells) >= width and not any(map(is_value, cells)) for cells in headers)


def _is_row(line: str) -> bool:
    cells = [cell for cell in _cells(line) if cell.strip()]
    return sum(map(is_value, cells)) > len(cells) / 2


def _is_pair(whole: str, decimals: str) -> bool:
    return bool(_DECIMALS.fullmatch(decimals) and (_WHOLE.fullmatch(whole) or _CLOCK.fullmatch(whole)))


def _are_decimals(pairs: Sequence[tuple[str, str]]) -> bool:
    """Whether the second cells behave as the decimals of the first do, rather than as a channel of whole numbers."""
    fitting = [(whole, decimals.strip()) for whole, decimals in pairs if _is_pair(whole, decimals)]
    if len(fitting) < 0.9 * len(pairs):
        return False
    if any(whole.strip() == "-0" for whole, _ in fitting):
        return True
    digits = [re.split("[eE]", decimals)[0] for _, decimals in fitting]
    fractions = np.array([float(f"0.{each}") for each in digits])
    wholes = np.array([float(whole.rpartition(":")[2]) for whole, _ in fitting])
    if _carries(wholes, fractions) or _is_uniform_noise(fractions):
        return True
    # Whole numbers may be padded with zeros too. But they pass smoothly through a change in the cell before them.
    steps_at_changes = np.abs(np.diff(fractions))[np.diff(wholes) != 0]
    independent = steps_at_changes.size and np.median(steps_at_changes) < 0.1
    return any(re.match(r"0\d", each) for each in digits) and not independent


def _carries(wholes: Floats, fractions: Floats) -> bool:
    """Whether the fraction starts again each time that the whole part moves by one, as from 0,998 to 1,002."""
    moves = np.diff(np.abs(wholes))
    by_one = np.abs(moves) == 1
    if by_one.sum() < max(_LEAST_CARRIES, np.count_nonzero(moves) / 2):
        return False
    joined_steps = (moves + np.diff(fractions))[by_one]
    return bool(np.mean(np.abs(joined_steps) < 0.5) > 0.8)


def _is_uniform_noise(fractions: Floats) -> bool:
    """The decimals of a large signal take every first digit equally often, and in no order."""
    counts, _ = np.histogram(fractions + 1e-9, 10, (0, 1))
    return bool(counts.min() > 0.05 * len(fractions) and np.median(np.abs(np.diff(fractions))) > 0.19)
