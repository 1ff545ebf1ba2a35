"""The trends as one table, with a row for each patient and hour since inclusion."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from .labs import PlacedSample
from .records import HOUR_S, Record, TrendRows

_LEAST_SHARE = 0.25


class PatientHour(NamedTuple):
    """The hour that begins `hour` hours after inclusion."""

    record: Record
    hour: int
    clock_time: str
    usable_pct: float
    values: dict[str, float]
    labs: dict[str, float]
    markers: str


def hours_of(records: Sequence[Record], samples: Sequence[PlacedSample]) -> Iterator[PatientHour]:
    """Every hour that has a trend, a laboratory value or a marker."""
    for record in records:
        if record.trend:
            yield from _hours(record, record.trend, [each for each in samples if each.record is record])


def hourly_pairs(hours: Sequence[PatientHour], measure: str, other: str) -> dict[str, Floats]:
    """For each person, rows of `other` and `measure`, from the hours that have both."""
    found = defaultdict(list)
    for each in hours:
        pair = each.values.get(other, math.nan), each.values.get(measure, math.nan)
        if math.isfinite(sum(pair)):
            found[each.record.participant].append(pair)
    return {person: np.array(pairs) for person, pairs in found.items()}


def _hours(record: Record, trend: TrendRows, samples: Sequence[PlacedSample]) -> Iterator[PatientHour]:
    row_hours = np.floor(trend.hours).astype(int)
    first = int(row_hours[0])
    edges = np.arange(first, row_hours[-1] + 2.0)
    medians = {name: trend.medians(name, edges, _LEAST_SHARE) for name in trend.measures}
    labs: dict[int, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for sample in samples:
        labs[math.floor(sample.hours)][sample.test].append(sample.value)
    markers: dict[int, list[Any]] = defaultdict(list)
    for marker in trend.markers:
        markers[math.floor((marker["time_s"] - trend.inclusion_s) / HOUR_S)].append(marker["text"])
    recorded = set(row_hours.tolist())
    for hour in sorted({*recorded, *labs, *markers}):
        clock = trend.wall.at(trend.inclusion_s + hour * HOUR_S).isoformat(timespec="seconds") if trend.wall else ""
        has_share = hour in recorded and "usable_pct" in trend.values
        yield PatientHour(
            record=record,
            hour=hour,
            clock_time=clock,
            usable_pct=float(trend.values["usable_pct"][row_hours == hour].mean()) if has_share else math.nan,
            values={name: float(values[hour - first]) for name, values in medians.items() if hour in recorded},
            labs={test: fmean(values) for test, values in labs[hour].items()},
            markers="; ".join(markers[hour]),
        )
