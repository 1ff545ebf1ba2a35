"""Reads a study's table of paired readings."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from pulsegraph.engine import UserError
from pulsegraph.nodes.formats.tables.cells import is_missing, number
from pulsegraph.nodes.formats.tables.small_table import Row, SmallTable, read_small_table

from .participants import EXCLUDING_BMI, LEAST_AGE, Participant

_REFERENCE = ("r1", "r2", "r3")
_TEST = ("t1", "t2", "t3")
_NEEDED = ("participant", *_REFERENCE, *_TEST)
_COLUMNS = {
    **{name: f"{name}(ms)?" for name in (*_REFERENCE, "r4", *_TEST)},
    "participant": "participant(id)?",
    "age": "age(years|yrs?|y)?",
    "sex": "sex|gender",
    "bmi": "bmi(kgm[2²])?",
    "exclusion": "(reason(for)?)?(exclu|discard).*|reason",
}
_UNIT = re.compile(r"\s*(m/s|kg/m[2²]|years|yrs?|y)$", re.IGNORECASE)
_SEXES = dict.fromkeys(("f", "w", "woman", "women"), "female") | dict.fromkeys(("m", "man", "men"), "male")
_NO = ("no", "n", "false", "0", "0.0", "included")
_SUMS = ("mean", "average", "median", "total", "sum")
_FASTEST_M_S = 50
_MOST_SEXES = 8


class LeftOut(NamedTuple):
    """A row that is in no figure."""

    line: int
    participant: str
    reason: str
    detail: str = ""

    def __str__(self) -> str:
        text = f"line {self.line}, {self.participant or 'no name'}: {self.reason}"
        return f"{text} ({self.detail})" if self.detail else text


class Study(NamedTuple):
    """Every row of a pairs file, as a participant or as left out."""

    participants: list[Participant]
    left_out: list[LeftOut]
    alternating: bool
    notes: list[str]


def read_study(path: Path, encoding: str | None = None) -> Study:
    """Read a pairs file. What is missing leaves a row out; what cannot be right is a UserError."""
    table = read_small_table(path, lambda cells: {"r1", "t1"} <= set(map(_column, cells)), encoding)
    reader = _Reader(table)
    rows = [reader.read(row) for row in table.rows if not reader.is_heading(row)]
    people = [r for r in rows if isinstance(r, Participant)]
    left_out = [r for r in rows if isinstance(r, LeftOut)]
    if len(people) < 2:
        listed = "".join(f"\n  {row}" for row in left_out[:20])
        raise UserError(f"{path}: {len(people)} of {len(rows)} rows are complete, and an SD needs two.{listed}")
    labels = sorted({each.sex for each in people} - {""})
    if len(labels) > _MOST_SEXES:
        raise UserError(f"{path}: the column sex has {len(labels)} different entries: {', '.join(labels):.200}.")
    unused = ", ".join(repr(cell) for cell in table.header.cells if cell and not _column(cell))
    notes = [f"These columns are not used: {unused}."] if unused else []
    if table.warning:
        notes.append(f"{path.name}: {table.warning}")
    return Study(people, left_out, reader.alternating, notes)


def _column(title: str) -> str:
    """The column that a title stands for, whatever its case, punctuation and unit."""
    bare = re.sub(r"[\W_]", "", title.casefold())
    return next((name for name, pattern in _COLUMNS.items() if re.fullmatch(pattern, bare)), "")


class _Reader:
    def __init__(self, table: SmallTable) -> None:
        self._table = table
        names = [_column(cell) for cell in table.header.cells]
        place = f"{table.path}:{table.header.line}"
        if absent := [name for name in _NEEDED if name not in names]:
            found = ", ".join(table.header.cells[:20])
            raise UserError(f"{place}: there is no column {', '.join(absent)}. The header reads: {found:.300}.")
        for name in _COLUMNS:
            if names.count(name) > 1 and name != "exclusion":
                raise UserError(f"{place}: {names.count(name)} columns stand for {name}. Keep one.")
        self._index = {name: index for index, name in enumerate(names)}
        self._exclusions = [index for index, name in enumerate(names) if name == "exclusion"]
        self._lines: dict[str, int] = {}
        self.alternating = any(self._number(row, "r4") is not None for row in table.rows)

    def is_heading(self, row: Row) -> bool:
        """Whether a row is the header once more, or its units."""
        return row.cells == self._table.header.cells or self._text(row, "r1").strip("()[]") == "m/s"

    def read(self, row: Row) -> Participant | LeftOut:
        name = row.cells[self._index["participant"]]
        given = [row.cells[index] for index in self._exclusions]
        reasons = [text.casefold() for text in given if not is_missing(text) and text.casefold() not in _NO]
        if reasons:
            reason = max(reasons, key=len)
            return LeftOut(row.line, name, "excluded" if reason in ("yes", "y", "true", "1", "x") else reason)
        if not name:
            return LeftOut(row.line, name, "incomplete", "no participant")
        if name.casefold().rstrip(":") in _SUMS:
            return LeftOut(row.line, name, "a summary row")
        age = self._trait(row, "age", 130)
        bmi = self._trait(row, "bmi", 150)
        if age is not None and age < LEAST_AGE:
            return LeftOut(row.line, name, f"younger than {LEAST_AGE}", f"age {age:g}")
        if bmi is not None and bmi >= EXCLUDING_BMI:
            return LeftOut(row.line, name, f"BMI of {EXCLUDING_BMI} or more", f"BMI {bmi:g}")
        columns = (*_REFERENCE, "r4", *_TEST) if self.alternating else (*_REFERENCE, *_TEST)
        readings = [self._reading(row, column) for column in columns]
        if absent := [column for column, value in zip(columns, readings, strict=True) if not value > 0]:
            cells = [(column, self._text(row, column)) for column in absent]
            detail = ", ".join(f"{column} is {text!r:.40}" if text else f"no {column}" for column, text in cells)
            return LeftOut(row.line, name, "incomplete", detail)
        if (first := self._lines.setdefault(name.casefold(), row.line)) != row.line:
            raise self._mistake(row, f"the participant {name!r} is on line {first} too. Exclude or rename one of them")
        sex = self._text(row, "sex").casefold()
        return Participant(name, tuple(readings[:-3]), tuple(readings[-3:]), age, _SEXES.get(sex, sex), bmi)

    def _text(self, row: Row, column: str) -> str:
        text = row.cells[self._index[column]] if column in self._index else ""
        return "" if is_missing(text) else text

    def _number(self, row: Row, column: str) -> float | None:
        value = number(_UNIT.sub("", self._text(row, column)), self._table.decimal)
        return value if value is not None and math.isfinite(value) else None

    def _reading(self, row: Row, column: str) -> float:
        value = self._number(row, column)
        if value is not None and value > _FASTEST_M_S:
            problem = f"{column} is {self._text(row, column)}, which is no PWV in m/s"
            raise self._mistake(row, f"{problem}. Convert cm/s to m/s, and leave a missing reading empty")
        return math.nan if value is None else value

    def _trait(self, row: Row, column: str, most: float) -> float | None:
        value = self._number(row, column)
        text = self._text(row, column)
        if text and (value is None or not 0 < value <= most):
            raise self._mistake(row, f"{text!r:.40} is no {column}. Write a number, or leave the cell empty")
        return value

    def _mistake(self, row: Row, problem: str) -> UserError:
        return UserError(f"{self._table.path}:{row.line}: {problem}.")
