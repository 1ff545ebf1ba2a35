"""Laboratory results, joined to the patients' trends by clock time."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats, UserError
from pulsegraph.nodes.formats.clocks.zones import zone_named
from pulsegraph.nodes.formats.tables.cells import number
from pulsegraph.nodes.formats.tables.clock_text import read_moments
from pulsegraph.nodes.formats.tables.small_table import Row, read_small_table

from .cohort import Cohort
from .comparisons import Comparison
from .records import HOUR_S, Record, TrendRows
from .roster import COLUMNS, Roster, find_columns, name_key
from .statistics import LEAST_PEOPLE, correlate, correlate_within

NEAR_H = 1.0
"""A sample is paired with the median of the trend within this time of it."""
_NO_CLOCK = "their recordings have no clock time. Give a column `hours` since inclusion in place of `time`"
_LEAST_NEAR_ROWS = 5
_COLUMNS = {
    "participant": COLUMNS["participant"],
    "time": ("time", "datetime", "timestamp", "clocktime", "charttime", "date"),
    "date": ("date",),
    "hours": ("hours", "hour", "timeh"),
    "test": ("test", "analyte", "lab", "name"),
    "value": ("value", "result"),
    "unit": ("unit", "units"),
}


class LabSample(NamedTuple):
    """One row of the table. `when` is a clock time, or hours since inclusion."""

    participant: str
    when: datetime | float
    test: str
    value: float


class Labs(NamedTuple):
    """The table, with what was left out of it."""

    path: Path
    samples: list[LabSample]
    warnings: list[str]


class PlacedSample(NamedTuple):
    """A sample on the timeline of one record."""

    record: Record
    hours: float
    test: str
    value: float


def read_labs(path: Path) -> Labs:
    """Raises UserError for a time that is not beyond doubt, and for a test that has two units."""
    table = read_small_table(path, lambda cells: {"test", "value"} <= find_columns(cells, _COLUMNS).keys())
    roster = Roster(table, find_columns(table.header.cells, _COLUMNS))
    has_time = not {"time", "hours"}.isdisjoint(roster.columns)
    if not ({"participant", "test", "value"} <= roster.columns.keys() and has_time):
        present = ", ".join(table.header.cells)[:300]
        raise UserError(f"{path} needs the columns participant, time, test and value. It has: {present}.")
    times = [_time_text(roster, row) for row in table.rows]
    tests: dict[str, tuple[str, str]] = {}
    samples = []
    unread = []
    for row, time, moment in zip(table.rows, times, read_moments(times), strict=True):
        value = number(roster.cell(row, "value"), table.decimal)
        if value is None:
            unread.append(row)
        if value is None or not math.isfinite(value):
            continue
        when = moment if "time" in roster.columns else table.number(row, roster.columns["hours"])
        if when is None or when != when:
            raise UserError(
                f"{roster.where(row)}: {time!r:.40} is not a clear date and time. Write it as in 2026-03-14 08:30. "
                "For hours since inclusion, call the column `hours`."
            )
        if not (roster.cell(row, "test") and roster.cell(row, "participant")):
            raise UserError(f"{roster.where(row)}: this value needs a participant and a test.")
        own = roster.cell(row, "test"), roster.cell(row, "unit")
        test, unit = tests.setdefault(name_key(own[0]), own)
        if own[1] and unit and name_key(own[1]) != name_key(unit):
            raise UserError(f"{roster.where(row)}: {test} is in {own[1]} here and in {unit} above. Use one unit.")
        samples.append(LabSample(roster.cell(row, "participant"), when, f"{test} ({unit})" if unit else test, value))
    warnings = [f"{path.name}: {table.warning}"] if table.warning else []
    if not samples:
        warnings.append(f"{path.name} has no values.")
    if unread:
        example = f"{roster.cell(unread[0], 'value')!r:.20} on line {unread[0].line}"
        warnings.append(f"Values in {path.name} that are no numbers are left out: {len(unread)}, such as {example}.")
    return Labs(path, samples, warnings)


def _time_text(roster: Roster, row: Row) -> str:
    """The date may have a column of its own, in which a workbook gives it with the time of midnight."""
    time = roster.cell(row, "time")
    if roster.columns.get("date") in (None, roster.columns.get("time")):
        return time
    return f"{re.split('[ T]00:00', roster.cell(row, 'date'))[0]} {time}"


def place_samples(labs: Labs, cohort: Cohort) -> list[PlacedSample]:
    """Each sample goes to its patient's record that is nearest in time. The cohort is warned of those that cannot."""
    records = defaultdict(list)
    for record in cohort.records:
        records[name_key(record.participant)].append(record)
    placed = []
    left_out: dict[str, set[str]] = defaultdict(set)
    for sample in labs.samples:
        own = records.get(name_key(sample.participant), [])
        choices = [(each, each.trend, _hours(sample.when, each.trend)) for each in own if each.trend]
        choices = [choice for choice in choices if math.isfinite(choice[2])]
        if choices:
            record, _, hours = min(choices, key=lambda choice: np.abs(choice[1].hours - choice[2]).min())
            placed.append(PlacedSample(record, hours, sample.test, sample.value))
        elif any(each.trend for each in own):
            left_out[_NO_CLOCK].add(sample.participant)
        else:
            left_out["they have no trend" if own else "they are not in the cohort"].add(sample.participant)
    cohort.warnings += labs.warnings
    for reason, people in left_out.items():
        cohort.warnings.append(f"The laboratory values of {', '.join(sorted(people))[:300]} are left out: {reason}.")
    if far := sum(not _is_paired(each) for each in placed):
        cohort.warnings.append(
            f"{far} of {len(placed)} laboratory values have no trend within {NEAR_H:g} h. They are in hours.csv, but "
            "in no correlation."
        )
    return placed


def _is_paired(sample: PlacedSample) -> bool:
    trend = sample.record.trend
    return trend is not None and any(math.isfinite(_near(trend, name, sample.hours)) for name in trend.measures)


def pairs_by_test(samples: Sequence[PlacedSample], measure: str) -> dict[str, dict[str, Floats]]:
    """For each test and person, rows of the laboratory value and the measure at that time."""
    found: dict[str, dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    for record, hours, test, value in samples:
        if record.trend and math.isfinite(near := _near(record.trend, measure, hours)):
            found[test][record.participant].append((value, near))
    return {test: {person: np.array(pairs) for person, pairs in own.items()} for test, own in found.items()}


def correlate_over_time(cohort: Cohort, pairs: dict[str, dict[str, dict[str, Floats]]]) -> Iterator[Comparison]:
    """`pairs` has them by measure, by the other quantity and by person."""
    for measure in cohort.measures:
        for other, people in pairs.get(measure.name, {}).items():
            if within := correlate_within([(rows[:, 0], rows[:, 1]) for rows in people.values()]):
                yield Comparison(measure, other, "within people", "", within)
            means = np.array([rows.mean(axis=0) for rows in people.values()])
            if len(means) >= LEAST_PEOPLE and (between := correlate(*means.T)):
                yield Comparison(measure, other, "between people", "each person's mean", between)


def _hours(when: datetime | float, trend: TrendRows) -> float:
    """A time without a zone is by the clock of the patient's own recording."""
    if not isinstance(when, datetime):
        return when
    if trend.wall is None:
        return math.nan
    moment = when if when.tzinfo else when.replace(tzinfo=zone_named(trend.wall.zone))
    return (moment.timestamp() - trend.wall.start_utc.timestamp() - trend.inclusion_s) / HOUR_S


def _near(trend: TrendRows, measure: str, hours: float) -> float:
    values = trend.values.get(measure, np.empty(0))[slice(*trend.hours.searchsorted([hours - NEAR_H, hours + NEAR_H]))]
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) >= _LEAST_NEAR_ROWS else math.nan
