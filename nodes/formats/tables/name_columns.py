"""Finds the columns of a long table that say to which channel each row belongs, as `site` in `time,site,value`.

A column of states, such as rest and cold, looks much the same. But one signal goes on through a change of state.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from pulsegraph.engine import Floats, SettingError, normalize_name

from ..reader import Reader
from .layout import Column, Kind
from .time_column import Timing, find_time

_CHANNEL_TITLE = re.compile(
    r"(ch(an(nel)?)?|kanal|signal|site|sensor|probe|track|lead|wave(form)?|var(iable)?|param(eter)?|stream|series)"
    r"(name|id|label|type|no|nr|number)?"
)
_NAME_TITLE = re.compile(r"(device|source|physio|metric|measure(ment)?|data)?(name|id|label|type|key|tag|code)?")
_VALUE_TITLE = re.compile(r"val(ue)?|wert|reading")
_UNIT_TITLE = re.compile(r"units?(name)?|uom|einheit")
_MOST_NAMES = 256
_MOST_NUMBERED = 32
_LEAST_RETURNS = 4
_JUMP = 1.5  # how much further a value lies from that of another channel than from its own last one


def find_name_columns(columns: Sequence[Column], head: Floats, reader: Reader) -> list[int]:
    """None if it is no long table. There are several if one does not tell all channels apart, as a device's name."""
    candidates = [index for index in range(len(columns)) if _may_name(columns[index], head[:, index])]
    candidates.sort(key=lambda index: not _has_title(columns[index], _CHANNEL_TITLE))
    found: list[int] = []
    count = 1
    for index in candidates:
        joint_count = len(np.unique(np.nan_to_num(head[:, [*found, index]], nan=-1), axis=0))
        if joint_count > count and _splits(columns, _commonest(head, found), index, candidates, reader):
            found.append(index)
            count = joint_count
    return found


def may_name_later(columns: Sequence[Column]) -> list[int]:
    """The columns that may name channels even if the first rows have one name, as in a table sorted by name."""
    return [
        index for index, column in enumerate(columns) if len(column.labels) == 1 and _is_called_name(columns, index)
    ]


def follows_names(head: Floats, index: int, names: Sequence[int]) -> bool:
    """Whether a column of text changes only because the channel does, as a unit does. It then gives no markers."""
    changes = np.diff(np.nan_to_num(head[:, index], nan=-1)) != 0
    name_changes = (np.diff(np.nan_to_num(head[:, names], nan=-1), axis=0) != 0).any(axis=1)
    own_count = len(np.unique(np.nan_to_num(head[:, names], nan=-1), axis=0))
    joint_count = len(np.unique(np.nan_to_num(head[:, [*names, index]], nan=-1), axis=0))
    return bool(changes.any() and (joint_count == own_count or changes.sum() > max(name_changes.sum() / 4, 100)))


def unit_column(columns: Sequence[Column]) -> int | None:
    """The column that gives the unit of each row."""
    return next((i for i, column in enumerate(columns) if column.labels and _has_title(column, _UNIT_TITLE)), None)


def time_of_names(
    columns: Sequence[Column], head: Floats, names: Sequence[int], reader: Reader
) -> tuple[Timing | None, list[int]]:
    """The time column, by the rows of the commonest name, and the columns that hold values."""
    timing, spare = find_time(columns, _commonest(head, names), reader)
    numeric = [index for index, column in enumerate(columns) if column.kind == Kind.NUMBER]
    return timing, [index for index in numeric if index not in spare and index not in names]


def _commonest(head: Floats, names: Sequence[int]) -> Floats:
    for index in names:
        levels, counts = np.unique(head[np.isfinite(head[:, index]), index], return_counts=True)
        head = head[head[:, index] == levels[counts.argmax()]] if len(levels) else head
    return head


def _has_title(column: Column, pattern: re.Pattern[str]) -> bool:
    return bool(column.name and pattern.fullmatch(normalize_name(column.name)))


def _is_called_name(columns: Sequence[Column], index: int) -> bool:
    if _has_title(columns[index], _CHANNEL_TITLE):
        return True
    return _has_title(columns[index], _NAME_TITLE) and any(_has_title(column, _VALUE_TITLE) for column in columns)


def _may_name(column: Column, cells: Floats) -> bool:
    """Nearly every row has one of a few texts. Numbers count too, unless their title says that they are values."""
    if column.kind == Kind.NUMBER:
        if column.name and not (_has_title(column, _CHANNEL_TITLE) or _has_title(column, _NAME_TITLE)):
            return False
        if len(np.unique(cells[:1000])) > _MOST_NUMBERED:
            return False
    elif not column.labels or _has_title(column, _UNIT_TITLE):
        return False
    known = cells[np.isfinite(cells)]
    most = _MOST_NUMBERED if column.kind == Kind.NUMBER else _MOST_NAMES
    count = len(np.unique(known))
    return len(known) > 0.9 * len(cells) and 1 < count <= min(most, len(known) / 4) and not (known % 1).any()


def _splits(columns: Sequence[Column], head: Floats, index: int, candidates: Sequence[int], reader: Reader) -> bool:
    """Whether the rows with different names in this column are different signals."""
    head = head[np.isfinite(head[:, index])]
    names = head[:, index]
    changes = np.flatnonzero(np.diff(names)) + 1
    if not changes.size:
        return False
    timing = None
    channels = [i for i, column in enumerate(columns) if column.kind == Kind.NUMBER]
    with suppress(SettingError):  # it is told once the rows are split, or are known to be one signal
        others = [each for each in candidates if each != index and columns[each].kind != Kind.NUMBER]
        timing, channels = time_of_names(columns, head, [index, *others], Reader(reader.path, reader.hints))
    shared = [i for i in channels if i not in candidates and len(np.unique(names[np.isfinite(head[:, i])])) > 1]
    if not shared:
        return False
    previous = _previous_with_same_name(names)
    returns = changes[previous[changes] >= 0]
    if len(returns) < _LEAST_RETURNS:
        if timing is None:
            return _has_title(columns[index], _CHANNEL_TITLE) and any(_has_title(c, _VALUE_TITLE) for c in columns)
        stamps = head[:, timing.column]
        is_clock = columns[timing.column].kind == Kind.CLOCK and np.nanmin(stamps, initial=np.inf) > 60
        is_named = _is_called_name(columns, index) or (is_clock and columns[index].kind != Kind.NUMBER)
        return bool(is_named and np.mean(stamps[changes] < stamps[changes - 1]) >= 0.5)
    if columns[index].labels and _has_title(columns[index], _CHANNEL_TITLE):
        return True
    if timing and _overlap_in_time(head[:, timing.column], previous, returns):
        return True
    return sum(_values_jump(head[:, i], previous, returns) for i in shared) >= len(shared) / 2


def _previous_with_same_name(names: Floats) -> NDArray[np.intp]:
    """For each row, the last one before it that has its name, or -1."""
    order = np.argsort(names, kind="stable")
    previous = np.full(len(names), -1, np.intp)
    same = np.diff(names[order]) == 0
    previous[order[1:][same]] = order[:-1][same]
    return previous


def _overlap_in_time(stamps: Floats, previous: NDArray[np.intp], returns: NDArray[np.intp]) -> bool:
    """Whether the time rises within each name, but often stands still or goes back from one name to another."""
    rows = np.flatnonzero(previous >= 0)
    rises_within = np.mean(stamps[rows] > stamps[previous[rows]]) > 0.98
    overlaps = (stamps[returns] <= stamps[returns - 1]) & (stamps[returns] > stamps[previous[returns]])
    return bool(rises_within and overlaps.mean() > 0.25)


def _values_jump(values: Floats, previous: NDArray[np.intp], returns: NDArray[np.intp]) -> bool:
    """Whether the values jump where the name changes, by more than they move within a name at those places."""
    values = np.where(np.abs(values) < 1e30, values, np.nan)
    own_steps = np.where(previous >= 0, np.abs(values - values[previous]), np.nan)
    jumps = np.abs(values[returns] - values[returns - 1])
    nearby = [own_steps.take(returns + shift, mode="clip") for shift in (-1, 0, 1)]
    known = np.isfinite([jumps, *nearby]).all(axis=0)
    if known.sum() < _LEAST_RETURNS:
        return False
    return bool(jumps[known].mean() > _JUMP * max(steps[known].mean() for steps in nearby))
