"""The next beat that deserves a look: a rejected one, or a good one whose value is unlike its neighbours'."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pulsegraph.engine import Floats
from pulsegraph.nodes.views.series import PlottedColumn

from .beats import BeatReference, detect_again, streams_without_table
from .run import ReviewedRun

Kind: TypeAlias = Literal["rejected", "outlying"]

FURTHEST_S = 3600.0
"""How far one search goes among beats that must be found again."""
_STEP_S = 300.0
_SAME_BEAT_S = 0.3  # its rows in several tables lie this close
_NEIGHBOURS = 15  # to either side
_OUTLYING_SDS = 4.0
_SD_PER_MAD = 1.4826
_LEAST_SHARE = 0.01  # of the value: in a very steady signal a smaller step is no outlier


def outlying(times: Floats, values: Floats) -> Floats:
    """The times of the values that lie over 4 robust SDs from the median of the 31 around them."""
    known = np.isfinite(values)
    times = times[known]
    values = values[known]
    if len(values) < _NEIGHBOURS:
        return times[:0]
    usual = _running_median(values)
    distances = np.abs(values - usual)
    spread = np.maximum(_running_median(distances), np.median(distances))
    found: Floats = times[distances > np.maximum(_OUTLYING_SDS * _SD_PER_MAD * spread, _LEAST_SHARE * np.abs(usual))]
    return found


def _running_median(values: Floats) -> Floats:
    windows = sliding_window_view(np.pad(values, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    return np.concatenate([np.median(part, axis=1) for part in np.array_split(windows, len(values) // 20_000 + 1)])


def next_beat(
    reviewed: ReviewedRun, kind: Kind, series: PlottedColumn | None, from_s: float, way: int
) -> BeatReference | float | None:
    """The nearest after a time, or with `way` -1 before it. A time in its place says how far a search got in vain."""
    if kind == "rejected":
        columns = dict.fromkeys(reviewed.by_beat, "ok")
    else:
        by_beat = [each for each in (series, *reviewed.series) if each and each.stream in reviewed.by_beat]
        columns = {each.stream: each.column for each in by_beat[:1]}
    if columns:
        flagged = {name: _flagged(reviewed.scan(name, whole=True)[0], column) for name, column in columns.items()}
        return _first(flagged, from_s, way)
    for start_s, end_s in _steps(reviewed, from_s, way):
        flagged = {}
        for name, rows in detect_again(reviewed, start_s, end_s).items():
            measure = "b_a" if "b_a" in rows else "rate_bpm"
            flagged[name] = _flagged(rows, "ok" if kind == "rejected" else measure)
        if beat := _first(flagged, from_s, way):
            return beat
    reached_s = from_s + way * FURTHEST_S
    return reached_s if streams_without_table(reviewed) and 0 < reached_s < reviewed.end_s else None


def _flagged(rows: Mapping[str, NDArray[Any]], column: str) -> Floats:
    good = rows["ok"] > 0
    return rows["time_s"][~good] if column == "ok" else outlying(rows["time_s"][good], rows[column][good])


def _first(flagged: Mapping[str, Floats], from_s: float, way: int) -> BeatReference | None:
    ahead = {name: times[way * (times - from_s) > _SAME_BEAT_S][::way] for name, times in flagged.items()}
    found = [BeatReference(name, float(times[0])) for name, times in ahead.items() if len(times)]
    return min(found, key=lambda beat: way * beat.time_s, default=None)


def _steps(reviewed: ReviewedRun, from_s: float, way: int) -> Iterator[tuple[float, float]]:
    for offset_s in np.arange(0, FURTHEST_S, _STEP_S).tolist():
        start_s, end_s = sorted((from_s + way * offset_s, from_s + way * (offset_s + _STEP_S)))
        if end_s > 0 and start_s < reviewed.end_s:
            yield start_s, end_s
