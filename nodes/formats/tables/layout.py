"""Works out, from the first lines of a signal table, where its data starts and what each column holds."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from ..reader import Reader
from .cells import SPACES, column_decimal, decimal_sign, is_missing, is_value, number, split
from .clock_text import is_clock, is_date
from .stated_rate import states_rate

_SAMPLE_CELLS = 20_000
_UNIT = re.compile(
    r"[(\[].*[)\]]|[munµμk]?(s|secs?|v|volts?|g|a|pa|hz|n|m|l|ohms?)(/\w+)?|(milli|micro)?(seconds?|volts?)|min(utes)?"
    r"|mm ?hg|cm ?h2o|cm(/s)?|a\.? ?u\.?|nu|adu|adc|lsb|counts?|raw|bits?|bpm|%|°c|deg ?c|ω|arb\.?|units?|-|h+:mm\S*",
    re.IGNORECASE,
)
_UNIT_IN_NAME = re.compile(r".*\S\s*[(\[]\s*([^()\[\]]{1,20}?)\s*[)\]]")
_AFFIXED = re.compile(r"([^\W\d][\w ]{0,30}[=:\[] ?)?([-+]?[\d.,]{1,30}(?:[eE][-+]?\d+)?)(\]| ?[^\W\d_]{1,6}|%)?")
_TIME_UNIT = re.compile(r"[(\[]?(?:[\d.]+ )?([muµμ]?s|sec|seconds|minutes|hours)[)\]]?")
_MARKER_NAME = re.compile(r"event|mark|comment|note|label|annot|remark|trigger", re.IGNORECASE)


class Kind(Enum):
    """What a column holds."""

    NUMBER = auto()
    CLOCK = auto()
    DATE = auto()
    MARKER = auto()
    OTHER = auto()


@dataclass
class Column:
    """One column of a table. `name` is empty if it has no title."""

    name: str = ""
    unit: str = ""
    kind: Kind = Kind.NUMBER
    decimal: str = "."
    affix: tuple[str, str] = ("", "")
    """The text around every number, as in `red=512` or `0.01 s`."""
    labels: dict[str, int] = field(default_factory=dict)
    """In a column of text: each text that has been met, with the number that stands for it in the parsed rows."""


@dataclass
class TableLayout:
    """The shape of a table."""

    separator: str
    columns: list[Column]
    first_line: int = 1
    filled: int = 1
    """How many cells a whole row has at least."""
    titles: Sequence[str] = ()
    """The lines above the data."""
    stamped: bool = False
    """Whether it is a serial monitor's log, in which every line starts with a time."""
    first_value_line: int = 0
    """Empty lines from `first_line` up to this one are missing samples."""


def leaves_out_cells(cells: Sequence[str], neighbour: Sequence[str], layout: TableLayout) -> bool:
    """Whether a short row only lacks empty cells at its end. One that differs from its neighbour is torn."""
    return len(cells) > 1 and (
        layout.separator == "\t" or (layout.separator != SPACES and len(cells) == len(neighbour))
    )


def find_layout(lines: Sequence[str], separator: str, reader: Reader, stamped: bool = False) -> TableLayout:
    """The layout of a table that starts with these lines."""
    if not (used := [index for index, line in enumerate(lines) if line.strip(' \t,;|"')]):
        raise reader.mistake("the file is empty.")
    numeric = [index for index in used if re.search(r"\d", lines[index]) and not lines[index].startswith("#")] or used
    later = numeric[len(numeric) // 2 :]
    width = Counter(len(split(lines[index], separator)) for index in later[:50]).most_common(1)[0][0]
    reader.check_channels(max(width - 2, 1))
    count = max(min(_SAMPLE_CELLS // width, 400), 8)
    body = [split(lines[index], separator) for index in later[:: len(later) // count + 1 | 1]]
    body = [row for row in body if len(row) >= width] or [split(lines[later[0]], separator) + [""] * width]
    samples = [[row[index].strip() for row in body if not is_missing(row[index])] for index in range(width)]
    columns = [column_of(cells) for cells in samples]
    set_decimals(columns, samples, separator, reader)
    dense = [i for i, cells in enumerate(samples) if len(cells) > 0.9 * len(body) and columns[i].kind != Kind.OTHER]
    layout = TableLayout(separator, columns, filled=max(dense, default=0) + 1, stamped=stamped)
    first = _first_row(lines, used, layout)
    if first is None:
        raise reader.mistake(f"found no rows of numbers. Line {later[0] + 1} reads {lines[later[0]]!r:.80}.")
    if not first and _is_counted_title([split(lines[index], separator) for index in used[:400]], reader):
        first = 1
    layout.first_line = used[first] + 1
    layout.titles = [lines[index] for index in used[:first]]
    if not _name_by_keys(layout):
        _name(layout, reader)
        _take_in_blanks(layout, lines, used[first - 1] + 1 if first else 0)
    numbers = [line for line in layout.titles if all(is_value(cell) for cell in re.split(r"[\s;|,]+", line.strip()))]
    if len(numbers) > (1 if any(column.name for column in columns) else 0):
        reader.note(
            f"{len(numbers):,} lines of numbers above the table do not fit it, and are skipped: {numbers[0]!r:.60}."
        )
    for index, column in enumerate(columns):
        cells = samples[index] if index < width else []
        sparse = len(cells) < len(body) / 2
        if column.kind == Kind.OTHER:
            column.kind = text_kind(column.name, cells, len(body))
        elif sparse and (_MARKER_NAME.search(column.name) or not (cells or column.name or _gappy(body, index))):
            column.kind = Kind.MARKER
    return layout


def text_kind(name: str, cells: Sequence[str], row_count: int) -> Kind:
    """Whether a column of text gives markers, by the cells that it fills in some rows."""
    if len(cells) < row_count / 2:
        return Kind.MARKER
    count = len(set(cells))
    is_constant = count == 1 and not _MARKER_NAME.search(name)
    return Kind.OTHER if is_constant or count > row_count / 4 else Kind.MARKER


def is_unit(cell: str) -> bool:
    """Whether a cell above the data is a usual unit."""
    return bool(_UNIT.fullmatch(cell.strip()))


def unit_in_name(name: str) -> str:
    """The unit in brackets at the end of a column's title, if it has one."""
    found = _UNIT_IN_NAME.fullmatch(name[:200])
    return found[1] if found else ""


def _take_in_blanks(layout: TableLayout, lines: Sequence[str], top: int) -> None:
    """Start with the empty cells below the header, which are samples too. In one column, they are empty lines."""
    first = layout.first_line - 1
    named = any(column.name for column in layout.columns)
    if top and not named:
        return
    double_spaced = not "".join(lines[first + 1 : first + 2]).strip()
    if named and len(layout.columns) == 1 and not double_spaced:
        layout.first_line = top + 1
        layout.first_value_line = first + 1
    else:
        layout.first_line = next(index for index in range(top, first + 1) if lines[index].strip(" ")) + 1


def _is_counted_title(rows: Sequence[Sequence[str]], reader: Reader) -> bool:
    """Whether the first row is 0, 1, 2 and so on, as pandas titles bare columns, after an empty cell for its index."""
    cells = [cell.strip() for cell in rows[0]]
    titles = cells if cells[0] else cells[1:]
    if not titles or titles != [str(each) for each in range(len(titles))]:
        return False
    if len(cells) >= (3 if cells[0] else 2):
        return True
    columns = [[row[index].strip() for row in rows[1:] if len(row) > index] for index in range(len(cells))]
    for title, column in enumerate(columns):
        values = np.array([value for cell in column if (value := number(cell)) is not None and abs(value) < 1e300])
        if len(values) > 2 and abs(values[0] - title) > 2 * np.abs(np.diff(values)).max():
            return True
        # A program that writes 1.0 or 0.250 does not write a bare 0.
        if all("." in cell for cell in column) and any(cell.endswith("0") for cell in column):
            return True
    if all(column and all("." in cell for cell in column) for column in columns):
        reader.note(f"its first line, {','.join(cells)!r}, is read as a sample, but may be a title.")
    return False


def _gappy(body: Sequence[Sequence[str]], index: int) -> bool:
    """Whether a column without values is a channel all the same."""
    return any("".join(row[index:]).strip() for row in body) and index > 0


def column_of(cells: Sequence[str]) -> Column:
    """What a column holds, by some of its cells that are not empty."""
    most = len(cells) / 2
    if sum(map(is_clock, cells)) > 0.9 * len(cells):  # a date and time of digits alone is a number too
        return Column(kind=Kind.CLOCK)
    if sum(number(cell) is not None for cell in cells) >= most:
        return Column()
    if sum(map(is_clock, cells)) > most:
        return Column(kind=Kind.CLOCK)
    if sum(map(is_date, cells)) > most:
        return Column(kind=Kind.DATE)
    affixes = Counter((found[1] or "", found[3] or "") for cell in cells if (found := _AFFIXED.fullmatch(cell)))
    for (before, after), count in affixes.most_common(1):
        if count > 0.9 * len(cells):
            return Column(before.strip("=:[ "), after.strip("] "), affix=(before, after))
    return Column(kind=Kind.OTHER)


def set_decimals(columns: Sequence[Column], samples: Sequence[Sequence[str]], separator: str, reader: Reader) -> None:
    """Give each column its decimal sign, by some of its cells."""
    numeric = [(column, cells) for column, cells in zip(columns, samples, strict=True) if column.kind == Kind.NUMBER]
    in_file = decimal_sign(cell for _, cells in numeric for cell in cells)
    for column, cells in numeric:
        # A program that writes 1.234 in every row means a fraction, whatever the other columns do.
        always = len(cells) > 20 and all("." in cell for cell in cells) and in_file == "," and separator == ","
        column.decimal = "." if always else column_decimal(cells, in_file)
        if in_file is None and column.decimal == "," and any("," in cell for cell in cells):
            example = next(cell for cell in cells if "," in cell)
            reader.note(f"numbers such as {example} are read as having a decimal comma.", "decimal")


def bare(cell: str, column: Column) -> str:
    """A cell without the text that its column has around every number."""
    return cell.strip().removeprefix(column.affix[0]).removesuffix(column.affix[1])


def _first_row(lines: Sequence[str], used: Sequence[int], layout: TableLayout) -> int | None:
    """Where, among the used lines, the data starts: with three clean rows, or the flawed ones just above them."""

    def flaws(position: int) -> list[str] | None:
        cells = split(lines[used[position]], layout.separator)
        wide = sum(number(cell) is not None and bool(cell.strip()) for cell in cells[len(layout.columns) :])
        following = split(lines[used[min(position + 1, len(used) - 1)]], layout.separator)
        if wide or (len(cells) < layout.filled and not leaves_out_cells(cells, following, layout)):
            return None
        own = [bare(c, k) for c, k in zip(cells, layout.columns, strict=False) if k.kind != Kind.OTHER]
        bad = [cell for cell in own if not is_missing(cell) and not is_value(cell)]
        return bad if len(bad) < len([cell for cell in own if cell]) and set(own) - {"", "-"} else None

    run = 0
    for position in range(len(used)):
        run = run + 1 if flaws(position) == [] else 0
        if run == 3 or (run and position >= len(used) - 2):
            first = position - run + 1
            break
    else:
        return None
    for position in range(first - 1, -1, -1):
        bad = flaws(position)
        if bad is None and position and flaws(position - 1) == [] and len(layout.columns) > 1:
            if not any(map(is_value, split(lines[used[position]], layout.separator))):
                break
            continue  # a torn row among whole ones
        if bad is None or not all(re.search(r"(?<![\w(])\d", cell) for cell in bad) or (bad and not position):
            break
        first = position
    return first


def _name_by_keys(layout: TableLayout) -> bool:
    """A single column may be described by keys with values, such as `Lead,Lead I` and then `Unit,µV`."""
    lines = [line[:200] for line in layout.titles if not states_rate(line)][-2:]
    rows = [[cell.strip() for cell in split(re.sub("[;\t]", ",", line), ",") if cell.strip()] for line in lines]
    values = [cells[1] if len(cells) == 2 and not any(map(is_value, cells)) else "" for cells in rows]
    if layout.filled > 1 or not values or not is_unit(values[-1]):
        return False
    layout.columns[0].unit = values[-1]
    layout.columns[0].name = values[0] if len(values) == 2 else ""
    return True


def _name(layout: TableLayout, reader: Reader) -> None:
    """Take names and units from the rows above the data."""
    columns = layout.columns
    names = None
    units = None
    for line in reversed(layout.titles):
        cells = _title_cells(line, layout)
        given = [cell for cell in cells if cell]
        if not given or re.fullmatch(r"[-=_+|\s,;]{3,}|```.*|sep=.*", line) or given[0].endswith((":", "=")):
            continue
        if states_rate(line) and not _is_titles(given, layout):
            continue
        if len(given) == 1 and given[0].endswith(("...", "!")):  # a device's greeting
            continue
        like_units = sum(map(is_unit, given))
        timed = bool(_TIME_UNIT.fullmatch(cells[0]))
        if units is None and len(given) <= len(columns) and (like_units > len(given) / 2 or timed):
            units = cells
        elif len(cells) >= layout.filled and (len(given) > 1 or layout.filled == 1 or not cells[0]):
            if not any(map(is_value, given)) or len(given) > 2 or len(layout.titles) == 1 or not is_value(given[-1]):
                names = cells
                break
        elif len(given) > 1 and layout.separator == "," and len(layout.titles) == 1 and not is_value(given[0]):
            raise reader.mistake(
                f"the header has {len(cells)} cells, but the rows have {layout.filled}. If commas both separate the "
                "columns and mark decimals, save the file with semicolons or tabs."
            )
    if names is None:
        names = units
        units = None
    if names and layout.separator == SPACES and len(names) != len(columns):
        if len(columns) > 1:
            reader.note("the words of the header do not match the columns, so these are numbered instead.")
        names = None
    names = names or []
    units = units or []
    columns += [Column() for _ in range(len(columns), max((i + 1 for i, n in enumerate(names) if n), default=0))]
    for column, name, unit in zip(columns, names + [""] * len(columns), units + [""] * len(columns), strict=False):
        column.name = name or column.name
        column.unit = unit.strip("()[] ").removeprefix("-") or unit_in_name(name) or column.unit


def _is_titles(cells: Sequence[str], layout: TableLayout) -> bool:
    """Whether a line that states a rate does so within a title, as in `time,PPG (fs=100 Hz)`."""
    return len(cells) == len(layout.columns) and any(states_rate(cell) and unit_in_name(cell) for cell in cells)


def _title_cells(line: str, layout: TableLayout) -> list[str]:
    line = re.sub(r"^\s*(#+|%|//)\s*", "", line)
    width = len(layout.columns)
    cells = split(line, layout.separator)
    if layout.stamped and is_value(cells[0]):
        return ["", *map(str.strip, cells[1:])]
    if layout.stamped and len(cells) == width - 1:
        cells = ["", *cells]
    if layout.separator == SPACES and len(cells) != width:
        choices = (re.split(r"\s{2,}|\t", line.strip()), re.split(r"\s+(?![(\[])", line.strip()), line.split(","))
        cells = next((choice for choice in choices if len(choice) == width), cells)
    if len(cells) == width - 1 and layout.separator == SPACES and layout.columns[0].kind == Kind.DATE:
        cells = ["", *cells]
    return [" ".join(cell.strip().strip("'").split()) for cell in cells]
