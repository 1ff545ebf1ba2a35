"""Columns and values as the window and the report show them."""

import math
from functools import cache
from typing import Any

import numpy as np

from pulsegraph.engine import registered, unit_of

DASH = "–"

RESEARCH_ONLY = "Research use only: this shows trends and makes no diagnosis."
_ACRONYMS = ("PWV", "PTT", "RR", "SD", "CV", "IQR", "LF", "HF", "OPP", "ECG", "PPG", "QRS", "cfPWV", "baPWV", "UTC")
_WORDS = {word.lower(): word for word in _ACRONYMS}


@cache
def _titles() -> dict[str, str]:
    """The registered titles, those of the longest names first."""
    titles = registered("titles")
    return {name: titles.text(name) for name in sorted(titles, key=len, reverse=True)}


def quantity(column: str) -> str:
    """What a column holds, without its unit: `pwv_m_s` is PWV."""
    if column in _titles():
        return _titles()[column]
    unit = unit_of(column)
    stem = column.rsplit("_", unit.count("/") + 1)[0] if unit else column
    text = f"_{stem}_"
    for name, title in _titles().items():
        text = text.replace(f"_{name}_", f"_{title}_")
    first, *rest = text.strip("_").split("_")
    first = _WORDS.get(first) or (first.capitalize() if first.isalpha() and first.islower() and first[1:] else first)
    return " ".join([first, *(_WORDS.get(word, word) for word in rest)])


def label(column: str, unit: str | None = None) -> str:
    """A column's quantity and unit: `pwv_m_s` is PWV (m/s).

    Args:
        column: The name of the column.
        unit: Its unit, if its name does not end in one.
    """
    unit = unit_of(column) if unit is None else unit
    return f"{quantity(column)} ({unit})" if unit else quantity(column)


def decimals_for(value: float) -> int:
    """How many decimals show three digits of a value."""
    return max(2 - math.floor(math.log10(abs(float(f"{value:.3g}")))), 0) if value and math.isfinite(value) else 0


def shown(value: Any, decimals: int | None = None) -> str:
    """A value as text: a number to three digits unless `decimals` is given, and a dash for none."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return DASH
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    decimals = decimals_for(value) if decimals is None else decimals
    text = f"{value:.2e}" if decimals > 7 or abs(value) >= 1e9 else f"{value:z.{decimals}f}"
    return text.replace("-", "−")


def signed(change: float, decimals: int) -> str:
    """A change as text, with a plus sign if it is a rise."""
    text = shown(change, decimals)
    return f"+{text}" if round(change, decimals) > 0 else text


def clock(seconds: float) -> str:
    """A duration as h:mm:ss."""
    minutes, rest = divmod(round(max(seconds, 0)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def elapsed(seconds: float) -> str:
    """A length of time that cannot be taken for a time of day, as in `2 h 5 min`."""
    minutes, seconds = divmod(max(int(seconds), 0), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"


def squared(unit: str) -> str:
    """The unit of a variance."""
    if not unit:
        return ""
    return f"{unit}²" if unit.isalpha() else f"({unit})²"
