"""Numbers, durations and users' text as a terminal should show them."""

import math
from typing import Any

from pulsegraph.engine import Notice, hide_passwords

from .labels import clock


def printable(text: str) -> str:
    """Text without passwords, and without the control characters that a terminal would act on."""
    return "".join(sign if sign.isprintable() or sign == "\n" else " " for sign in hide_passwords(text))


def notice_line(notice: Notice) -> str:
    """A notice with its kind, time and node."""
    level = notice.level.upper() if notice.level == "alarm" else notice.level
    return f"{level}: [{clock(notice.time_s)}] {notice.node}: {notice.text}"


def number(value: Any) -> str:
    """A value to three digits, or a dash for none."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.{'0f' if abs(value) >= 1000 else '3g'}}" if isinstance(value, float) else str(value)
