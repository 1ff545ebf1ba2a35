"""Finds the columns of a long table that say to which channel each row belongs, as `site` in `time,site,value`.

A column of states, such as rest and cold, looks much the same. But one signal goes on through a change of state.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from pulsegraph.engine import Floats, SettingError, normalize_name

from ..reader import Reader
from .layout import Column, Kind
from .time_column import Timing, find_time

_CHANNEL_TITLE = re.compile(
    r"(ch(an(nel)?)?|kanal|signal|site|location|sensor|probe|track|lead|wave(form)?|var(iable)?|param(eter)?|stream|series)"
    r"(name|id|label|type|no|nr|number)?"
)
_NAME_TITLE = re.compile(r"(device|source|physio|metric|measure(ment)?|data)?(name|id|label|type|key|tag|code)?")
_STATE_TITLE = re.compile(
    r"trial|cond|phase|block|session|visit|run|rep|task|stage|segment|subj|partic|patient|event|mark|comment"
    r"|state|status|quality|flag|valid|artifact|artefact"
)
_VALUE_TITLE = re.compile(r"val(ue)?|wert|reading")
_UNIT_TITLE = re.compile(r"units?(name)?|uom|einheit")
_MOST_NAMES = 256
_MOST_NUMBERED = 32
_LEAST_RETURNS = 4
_CONSTANT_TURNS = 0.25  # a state does not change in such a share of the rows
_MOST_PACKET_ROWS = 512
_RARE_SHARE = 0.01
_JUMP = 1.5  # how much further a value lies from that of another channel than from its own last one


def find_name_columns(columns: Sequence[Column], head: Floats, reader: Reader) -> list[int]:
    """Empty if it is no long table. There are several if one does not tell all channels apart, as a device's name."""
    candidates = [index for index in range(len(columns)) if _may_name(columns[index], head[:, index])]
    candidates.sort(key=lambda index: not _has_title(columns[index], _CHANNEL_TITLE))
    found: list[int] = []
    count = 1
    for index in candidates:
        joint_count = _count_distinct(head[:, [*found, index]])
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
    is_one_for_each = _count_distinct(head[:, [*names, index]]) == _count_distinct(head[:, names])
    return bool(changes.any() and (is_one_for_each or changes.sum() > max(name_changes.sum() / 4, 100)))


def mend_spellings(column: Column, codes: Floats) -> None:
    """Give a rare spelling of a name, such as `Finger.` among many `finger`, the number of the usual one, in place."""
    counts = np.bincount(codes[np.isfinite(codes)].astype(int), minlength=len(column.labels))
    usual: dict[str, int] = {}
    for label, code in sorted(column.labels.items(), key=lambda item: -counts[item[1]]):
        usual_code = usual.setdefault(normalize_name(normalize("NFKC", label).rstrip(".")), code)
        if counts[code] < _RARE_SHARE * counts[usual_code]:
            codes[codes == code] = usual_code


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


def value_columns(head: Floats, channels: Sequence[int], names: Sequence[int]) -> list[int]:
    """Those of the columns that do not merely count the rows, or hold one number for each name."""
    name_count = _count_distinct(head[:, names])
    found = [
        index
        for index in channels
        if np.mean(np.diff(head[:, index]) == 1) < 0.99 and _count_distinct(head[:, [*names, index]]) > name_count
    ]
    return found or list(channels)


def _count_distinct(rows: Floats) -> int:
    return len(np.unique(np.nan_to_num(rows, nan=-1), axis=0))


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
    return not _is_called_state(columns[index]) and any(_has_title(column, _VALUE_TITLE) for column in columns)


def _is_called_state(column: Column) -> bool:
    return bool(_STATE_TITLE.search(normalize_name(column.name)))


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
    stamps = head[:, timing.column] if timing else None
    if stamps is not None and returns.size and _overlap_in_time(stamps, previous, returns):
        return True
    if len(returns) < _LEAST_RETURNS:
        return _is_sorted_by_name(columns, index, timing, head, changes)
    if columns[index].labels and _has_title(columns[index], _CHANNEL_TITLE):
        return True
    # The values may jump at a change of state too, as when a sensor comes off.
    if len(changes) < _CONSTANT_TURNS * len(names):
        may_be_states = not _turns_are_regular(names, changes) if stamps is None else _leaves_holes(stamps, names)
        if may_be_states or _is_called_state(columns[index]):
            return False
    return sum(_values_jump(head[:, i], previous, returns) for i in shared) >= len(shared) / 2


def _is_sorted_by_name(
    columns: Sequence[Column], index: int, timing: Timing | None, head: Floats, changes: NDArray[np.intp]
) -> bool:
    """Names that come one after the other may also be those of trials. Only titles or clock times can tell."""
    if timing is None:
        return _has_title(columns[index], _CHANNEL_TITLE) and any(_has_title(each, _VALUE_TITLE) for each in columns)
    stamps = head[:, timing.column]
    is_time_of_day = columns[timing.column].kind == Kind.CLOCK and np.nanmin(stamps, initial=np.inf) > 60
    is_named = _is_called_name(columns, index) or (is_time_of_day and bool(columns[index].labels))
    return bool(is_named and np.mean(stamps[changes] < stamps[changes - 1]) >= 0.5)


def _turns_are_regular(names: Floats, changes: NDArray[np.intp]) -> bool:
    """Whether each name always gets the same few rows, as packets have."""
    lengths = np.diff(changes)
    owners = names[changes[:-1]]
    same = all(np.ptp(lengths[owners == name]) <= 1 for name in np.unique(owners))
    return same and int(lengths.max()) <= _MOST_PACKET_ROWS


def _leaves_holes(stamps: Floats, names: Floats) -> bool:
    """Whether the commonest name lacks the time that the rows of other names take. A channel would lack none."""
    levels, counts = np.unique(names, return_counts=True)
    rows = np.flatnonzero((names == levels[counts.argmax()]) & (np.abs(stamps) < 1e30))
    steps = np.diff(stamps[rows])
    interrupted = np.diff(rows) > 1
    within = steps[~interrupted]
    if not (interrupted.any() and (within > 0).any()):
        return False
    # Rows that are stamped as they arrive take almost no time within their packet.
    row_step = (stamps[rows[-1]] - stamps[rows[0]]) / (rows[-1] - rows[0])
    if within.mean() < 0.3 * row_step:
        return False
    return bool(np.median(steps[interrupted]) > 1.5 * np.median(within[within > 0]))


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
