"""A laboratory's own table of reference values, by age and perhaps by sex and blood pressure."""

import math
from pathlib import Path
from typing import NamedTuple

from pulsegraph.engine import UserError, suggest

from ...formats.tables.cells import is_missing
from ...formats.tables.small_table import Row, SmallTable, read_small_table
from .entries import sex_of

_NEEDED = ("age_from", "age_to", "low_m_s", "median_m_s", "high_m_s")
_LIMITS = ("systolic_below", "diastolic_below")
_COLUMNS = (*_NEEDED, *_LIMITS, "sex", "source", "remarks")  # any other could be a misspelt limit
_FASTEST_M_S = 50


class ReferenceGroup(NamedTuple):
    """One row. A limit that it does not give is infinite, and a `sex` that it does not give is empty."""

    line: int
    age_from: float
    age_to: float
    sex: str
    systolic_below: float
    diastolic_below: float
    low_m_s: float
    median_m_s: float
    high_m_s: float

    def __str__(self) -> str:
        ages = f"{self.age_from:g} to {self.age_to:g} years"
        parts = [self.sex, ages if self.age_to < math.inf else f"{self.age_from:g} years or more"]
        for name, limit in (("systolic", self.systolic_below), ("diastolic", self.diastolic_below)):
            if limit < math.inf:
                parts.append(f"{name} below {limit:g} mmHg")
        return ", ".join(filter(None, parts))


def read_reference(path: Path) -> list[ReferenceGroup]:
    """Raises UserError for a table that cannot be right."""
    table = read_small_table(path, lambda cells: "age_from" in map(_name, cells))
    names = [_name(cell) for cell in table.header.cells]
    place = f"{path}:{table.header.line}"
    for name in filter(None, names):
        if name not in _COLUMNS:
            raise UserError(f"{place}: unknown column {name!r:.60}. {suggest(name, _COLUMNS)}")
        if names.count(name) > 1:
            raise UserError(f"{place}: the column {name} stands twice.")
    if absent := [name for name in _NEEDED if name not in names]:
        raise UserError(f"{place}: there is no column {', '.join(absent)}.")
    if not table.rows:
        raise UserError(f"{path} has no rows below its header.")
    return [_group(table, row, names) for row in table.rows]


def find_group(
    groups: list[ReferenceGroup], age_years: float | None, sex: str | None, pressure_mmhg: tuple[float, float] | None
) -> ReferenceGroup | str:
    """Of the rows that fit a participant, that with the lowest limits of pressure. Or else why there is none."""
    if age_years is None:
        return "the form has no age"
    fitting = [each for each in groups if each.age_from <= math.floor(age_years) <= each.age_to]
    if sex is None and any(each.sex for each in fitting):
        return "the form has no sex"
    fitting = [each for each in fitting if each.sex in ("", sex)]
    if pressure_mmhg is None and any(min(_limits(each)) < math.inf for each in fitting):
        return "the form has no blood pressure"
    systolic, diastolic = pressure_mmhg or (0.0, 0.0)
    fitting = [each for each in fitting if systolic < each.systolic_below and diastolic < each.diastolic_below]
    fitting.sort(key=_limits)
    if len(fitting) > 1 and _limits(fitting[0]) == _limits(fitting[1]):
        return f"the lines {fitting[0].line} and {fitting[1].line} of the table both fit"
    return fitting[0] if fitting else "no row of the table fits this participant"


def _limits(group: ReferenceGroup) -> tuple[float, float]:
    return group.systolic_below, group.diastolic_below


def _name(title: str) -> str:
    return title.casefold().replace(" ", "_")


def _group(table: SmallTable, row: Row, names: list[str]) -> ReferenceGroup:
    place = f"{table.path}:{row.line}"
    numbers = {name: table.number(row, names.index(name)) for name in (*_NEEDED, *_LIMITS) if name in names}
    for name in ("age_to", *_LIMITS):
        if math.isnan(numbers.get(name, math.nan)):
            numbers[name] = math.inf
    if not 0 <= numbers["age_from"] <= numbers["age_to"]:
        raise UserError(f"{place}: age_from must be given, and be no more than age_to.")
    if not 0 < numbers["low_m_s"] <= numbers["median_m_s"] <= numbers["high_m_s"] <= _FASTEST_M_S:
        raise UserError(f"{place}: low_m_s, median_m_s and high_m_s must be given in m/s, and rise in that order.")
    cell = row.cells[names.index("sex")] if "sex" in names else ""
    try:
        return ReferenceGroup(row.line, sex="" if is_missing(cell) else sex_of(cell), **numbers)
    except ValueError as error:
        raise UserError(f"{place}: {error}, or leave the cell empty.") from None
