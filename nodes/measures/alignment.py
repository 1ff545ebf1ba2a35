"""Finds where one series of beats lies within another, by their intervals."""

import math
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

LEAST_BEATS = 15
_MOST_BEATS = 400  # of the video's, around its middle, that are compared
_UNLIKE_S = 0.06  # two intervals that differ by more count no worse, since a beat may be missing
_ALIKE_S = 0.035  # the mean difference of the intervals, at the right place
_APART_S = 0.2  # two places that differ by less are the same

# By which the right place must beat every other.
_CLEARLY = 0.75
_STANDARD_ERRORS = 3.0

_AT_ONCE = 500


class Alignment(NamedTuple):
    """What to add to the times of one series to get the other's."""

    offset_s: float
    error_s: float
    """From the scatter of the beats, and from the drift of one clock against the other."""


def align(own_s: Floats, other_s: Floats) -> Alignment:
    """Raises ValueError with the reason if no place is clearly the right one."""
    if min(len(own_s), len(other_s)) < LEAST_BEATS:
        raise ValueError(f"they have {len(own_s)} and {len(other_s)} beats, and {LEAST_BEATS} of each are needed")
    compared = own_s[max((len(own_s) - _MOST_BEATS) // 2, 0) :][:_MOST_BEATS]
    anchors = compared[[len(compared) // 4, len(compared) // 2, 3 * len(compared) // 4]]
    offsets = np.subtract.outer(other_s, anchors).ravel()
    least = max(min(len(compared), len(other_s)) // 2, LEAST_BEATS - 1)
    parts = np.array_split(offsets, len(offsets) // _AT_ONCE + 1)
    misfits, counts = np.concatenate([_misfits(compared, other_s, part) for part in parts], axis=1)
    misfits[counts < least] = math.inf
    best = int(misfits.argmin())
    rival = misfits[np.abs(offsets - offsets[best]) > _APART_S].min()
    if misfits[best] > _ALIKE_S:
        raise ValueError("their intervals are nowhere alike")
    if misfits[best] > min(_CLEARLY * rival, rival - _STANDARD_ERRORS * rival / 2 / math.sqrt(counts[best])):
        raise ValueError("their intervals fit about as well at several places, as those of a steady rhythm do")
    return _refined(own_s, other_s, float(offsets[best]))


def _misses(times_s: Floats, other_s: Floats) -> Floats:
    """From each time to the nearest of the others, or NaN beyond their ends."""
    after = other_s.searchsorted(times_s).clip(1, len(other_s) - 1)
    later = other_s[after] - times_s
    earlier = other_s[after - 1] - times_s
    inside = (times_s > other_s[0] - _APART_S) & (times_s < other_s[-1] + _APART_S)
    return np.where(inside, np.where(later < -earlier, later, earlier), np.nan)


def _misfits(own_s: Floats, other_s: Floats, offsets: Floats) -> Floats:
    """For each offset, the mean difference of the intervals, and their number."""
    differences = np.abs(np.diff(_misses(own_s + offsets[:, None], other_s)))
    counts = np.isfinite(differences).sum(axis=1)
    return np.array([np.nansum(np.minimum(differences, _UNLIKE_S), axis=1) / counts.clip(1), counts])


def _refined(own_s: Floats, other_s: Floats, offset_s: float) -> Alignment:
    misses = _misses(own_s + offset_s, other_s)
    misses = misses[np.isfinite(misses)]
    middle = float(np.median(misses))
    stretches = [np.median(each) for each in np.array_split(misses, max(len(misses) // LEAST_BEATS, 2))]
    scatter_s = 2 * float(np.median(np.abs(misses - middle))) / math.sqrt(len(misses))
    return Alignment(offset_s + middle, scatter_s + float(np.abs(np.subtract(stretches, middle)).max()))
