"""Reasons to doubt that the numbers in a table are the samples of a waveform."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from pulsegraph.engine import Floats

from ..reader import Reader
from .layout import Column, Kind

LEAST_HZ, MOST_HZ = 4.0, 200_000.0
_BEAT_S = (0.25, 2.5)
_LEAST_BEATS = 8
_LEAST_VARIATION = (
    0.003  # from one interval to the next; a waveform's time stamps, or an interpolated series, vary less
)
_INTERVAL = re.compile(r"(?<![a-z])(r-?ri?s?|ibis?|nni?|ppi?|intervals?)(?![a-z])")
_FIRST_ROWS, _LEAST_ROWS = 5, 50
_MOST_MIXED = 8
_WILD = 20.0  # in ranges of all the other rows
_NO_WAVEFORM = "a table of beats, with a row for each, and no waveform"


def check_not_beats(columns: Sequence[Column], head: Floats, reader: Reader) -> None:
    """Refuse a table of beats. Where the user has given its timing, only warn."""
    if not (sign := _sign_of_beats(columns, head)):
        return
    if reader.hints.rate_hz or reader.hints.time_unit:
        reader.note(f"it looks like {_NO_WAVEFORM}: {sign}. Beats can be found only in the raw pulse or ECG.")
        return
    raise reader.mistake(f"this is {_NO_WAVEFORM}: {sign}. Give the raw pulse or ECG that the beats came from.")


def check_waveform_rate(rate_hz: float, whence: str, reader: Reader) -> None:
    """Refuse a rate that no waveform has, unless the user has vouched for it."""
    if LEAST_HZ <= rate_hz <= MOST_HZ or reader.hints.rate_hz or reader.hints.time_unit:
        return
    if rate_hz > MOST_HZ:
        cause = "far more than any recorder of pulses gives"
    else:
        cause = "too slow for a waveform. It may be a trend, or a table of beats"
    raise reader.mistake(
        f"by {whence} its rate is {rate_hz:.4g} Hz, which is {cause}. If the time is in another unit, say so with "
        f"time_unit=UNIT. To read it as it is, give rate_hz={rate_hz:.4g}."
    )


def check_first_rows(names: Sequence[str], values: Floats, rate_hz: float, reader: Reader) -> None:
    """Refuse first rows that are far beyond all others, as a start time or a count in a header is.

    A sensor that is settling, or a line that lost its first digits, lies between zero and the rest. That is a warning.
    """
    varying, beyond, nearer = 0, list[str](), list[str]()
    skipped = int((reader.hints.start_s or 0.0) * rate_hz + 0.5)
    for name, column in zip(names, values.T, strict=True):
        rest = column[_FIRST_ROWS:][np.abs(column[_FIRST_ROWS:]) < 1e300]
        if len(rest) < _LEAST_ROWS or (low := rest.min()) == (high := rest.max()):
            continue
        varying += 1
        first = [value for value in column[min(skipped, _FIRST_ROWS) : _FIRST_ROWS] if abs(value) < 1e300]
        wild = [value for value in first if not low - _WILD * (high - low) <= value <= high + _WILD * (high - low)]
        if wild:
            value = max(wild, key=abs)
            told = f"{name!r} starts with {value:.10g}, and then stays within {low:.6g} to {high:.6g}"
            (beyond if abs(value) > _WILD * max(-low, high) else nearer).append(told)
    if len(beyond) > varying / 2:
        raise reader.mistake(
            f"its first rows are wildly unlike the rest: {beyond[0]}. They may be the header of a format that is not "
            f"known here. Remove them, or pass over them with start_s={_FIRST_ROWS / rate_hz:.3g}."
        )
    for told in (beyond + nearer)[:1]:
        reader.note(f"its first rows are unlike the rest: {told}. They are read as samples.", "first rows")


def check_one_signal(names: Sequence[str], stamps: Floats, values: Floats, reader: Reader) -> None:
    """Warn if a few rows share each stamp, and their values take turns as those of several signals would."""
    sizes = np.diff(np.flatnonzero(np.diff(stamps)))
    if len(sizes) < _LEAST_ROWS or not 1 < (size := int(np.median(sizes))) <= _MOST_MIXED:
        return
    for name, column in zip(names, values.T, strict=True):
        known = np.where(np.abs(column) < 1e30, column, 0.0)
        if np.abs(known[size:] - known[:-size]).mean() < 0.5 * np.abs(np.diff(known)).mean():
            reader.note(
                f"{size} rows share each time, and {name!r} seems to hold {size} signals in turn. They are read as "
                "one. To split them, add a column called channel that names the signal of each row.",
                "mixed",
            )


def _sign_of_beats(columns: Sequence[Column], head: Floats) -> str | None:
    if {"time_s", "ok", "reason"} <= {column.name for column in columns}:
        return "it has the columns of a run's results"
    numeric = {index: column for index, column in enumerate(columns) if column.kind in (Kind.NUMBER, Kind.CLOCK)}
    for index, column in numeric.items():
        values, name = head[:, index], column.name or f"Column {index + 1}"
        values = values[np.abs(values) < 1e30]
        if len(values) < max(_LEAST_BEATS, len(head) / 2):
            continue
        if _INTERVAL.search(column.name.casefold()) and (_are_intervals(values) or _are_intervals(values / 1000)):
            others = [head[:, other] for other in numeric if other != index]
            if not any(map(_is_fast_clock, others)):
                return f"{name!r} holds intervals between beats"
        steps = np.diff(values)
        if len(numeric) == 1 and (steps > 0).all() and (_are_intervals(steps) or _are_intervals(steps / 1000)):
            return f"{name!r} holds the times of beats"
    return None


def _are_intervals(seconds: Floats) -> bool:
    low, middle, high = np.quantile(seconds, [0.1, 0.5, 0.9])
    variation = np.median(np.abs(np.diff(seconds)))
    return bool(_BEAT_S[0] < low and high < _BEAT_S[1] and variation > _LEAST_VARIATION * middle)


def _is_fast_clock(values: Floats) -> bool:
    """Whether a column rises by less than a beat from row to row, as seconds beside a waveform do."""
    steps = np.diff(values[np.abs(values) < 1e30])
    return bool(steps.size and (steps > 0).all() and np.median(steps) < _BEAT_S[0])
