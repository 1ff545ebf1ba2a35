"""Finds the column or the channel that a general node works on, and names the node's result."""

import keyword
import math
from typing import Any

from pulsegraph.engine import EventSpec, Node, SettingError, SignalSpec, match_channel, suggest

from ..formats.tables.rows import float_or_nan

COLUMN_HELP = "The column, or a signal's channel. By default the stream's main column, or the only channel."
ROWS_OR_SIGNAL = "Rows. A signal can take their place."
GAP = "gap"
NO_VALUE = "no value"


def numeric_columns(spec: EventSpec) -> list[str]:
    """The columns that hold numbers, or true and false."""
    return [name for name, kind in spec.columns.items() if kind is not str]


def find_column(spec: EventSpec, column: str | None, setting: str = "column") -> str:
    """The column that was named, or else the stream's main one."""
    numbers = numeric_columns(spec)
    if column is None and not (spec.headline and spec.headline[0] in numbers):
        raise SettingError(setting, f"say which column to use, with `{setting}`. {suggest('', numbers)}")
    if column is not None and column not in numbers:
        raise SettingError(setting, f"there is no numeric column {column!r}. {suggest(column, numbers)}")
    return column or spec.headline[0]


def find_channel(spec: SignalSpec, channel: str | None, setting: str = "column") -> int:
    """The index of the channel that was named, or else of the only one."""
    if channel is None and len(spec.channels) > 1:
        raise SettingError("in", f"it takes one channel. Name it as NODE.CHANNEL. {suggest('', spec.channels)}")
    index = 0 if channel is None else match_channel(channel, spec.channels)
    if index is None:
        raise SettingError(setting, f"there is no channel {channel!r}. {suggest(channel or '', spec.channels)}")
    return index


def good_value(row: Any, column: str) -> float:
    """A row's value, or NaN if the row is not good."""
    value = float_or_nan(getattr(row, column))
    return value if getattr(row, "ok", True) and math.isfinite(value) else math.nan


def reason_of(row: Any) -> str:
    """Why a row is not good, or an empty string if it is."""
    return "" if getattr(row, "ok", True) else getattr(row, "reason", "") or "rejected"


def is_column_name(name: str) -> bool:
    """Whether a computed column can be called this."""
    is_taken = name in ("time_s", "ok", "reason") or keyword.iskeyword(name)
    return name.isidentifier() and not name.startswith("_") and not is_taken


def result_name(node: Node) -> str:
    """The node's own name, without that of its part, or `value` if a column cannot be called that."""
    name = node.name.rpartition("/")[2].replace("-", "_")
    return name if is_column_name(name) else "value"
