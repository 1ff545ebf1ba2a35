"""Tells the breaks in a discontinuous EDF+ file from the rounding of its times, which are written as text."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal

_FIELD_WIDTH = 8


def first_records(onsets: Sequence[Decimal], duration: Decimal, period_s: float) -> list[int]:
    """The first data record of each unbroken stretch. `duration` is that of a record, `period_s` that of a sample."""
    places = max(map(_places, onsets), default=0)
    digits = max((len(onset.as_tuple().digits) for onset in onsets), default=0)
    duration_s = float(duration)
    # A duration that fills its field, such as 0.333333, is rounded too. That error adds up.
    drift_s = 10.0 ** -_places(duration) if len(f"{duration:f}") >= _FIELD_WIDTH else 0.0
    needed_places = _places(duration.normalize())
    firsts = [0]
    for record, onset in enumerate(onsets):
        # A writer keeps either a number of decimal places or a number of significant digits.
        kept_places = min(places, digits - onset.adjusted() - 1)
        rounding_s = 10.0 ** -max(kept_places, 0) if kept_places < needed_places else 0.0
        count = record - firsts[-1]
        error_s = float(onset - onsets[firsts[-1]]) - count * duration_s
        allowed_s = max(rounding_s, period_s / 2) + count * drift_s
        if abs(error_s) > min(allowed_s, duration_s / 2):
            firsts.append(record)
    return firsts


def _places(number: Decimal) -> int:
    return -int(number.as_tuple().exponent)
