"""How a sender stamps its samples: one by one, or a packet at a time.

In a packet only the last sample's stamp says when anything happened. The others are the same arrival time, or were
counted back from it at a rate that need not be the true one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pulsegraph.engine import Floats

from .trend import median

Indices: TypeAlias = NDArray[np.intp]

EXACT_S = 100e-6
"""Stamps that scatter less than this were computed, and one lost sample shows in them."""
LONGEST_PACKET_S = 2.5

_SAME_STEP_S = 2e-6  # a few steps of a 64-bit float that holds Unix time
_BUNCHED = 0.3  # of a period: a smaller step is the time that the sender's loop takes
_INNER_SHARE = 0.4  # of the steps lie within packets, even if those hold only two samples
_LEAST_PACKETS = 3
_SLOPE_SPAN_S = 0.25
_SLOT_S = 0.005, 0.1  # Bluetooth's connection intervals lie between these


class Stamps(Enum):
    """What a stream's stamps are said to be."""

    SENDER = "sender"
    """Given at the source, in any of the styles that senders have."""
    ARRIVAL = "arrival"
    """The times at which the samples came. They are never early."""
    LOSSLESS = "lossless"
    """Arrival times of samples that are counted by a crystal, and of which none can go missing."""


class Style(NamedTuple):
    """What a stream's first stamps show."""

    period_s: float
    scatter_s: float = 0.0
    """How far the packets' stamps usually lie apart, about a line."""
    inner_step_s: float | None = None
    """The step from stamp to stamp within a packet. None if each sample has a stamp of its own."""
    bunched: bool = False
    """Whether all the samples of a packet are stamped as it arrives."""
    packet: int = 1
    """How many samples a packet usually has."""
    unit: int = 1
    """The number of samples of which every packet has a multiple."""
    slot_s: float | None = None
    """If the packets' stamps fall on the slots of a radio: their spacing, or 0 where that is unknown."""
    expected: bool = True
    """Whether the period is a stated or a long-measured one, and not a first estimate."""

    @property
    def never_early(self) -> bool:
        """Whether the stamps are plainly times of arrival."""
        return self.bunched or self.slot_s is not None

    @property
    def describe(self) -> str:
        """For run.json."""
        if self.inner_step_s is None:
            return "each sample"
        return f"packets of {self.packet}" + (", on arrival" if self.never_early else "")

    def ends(self, stamps: Floats) -> Indices:
        """The samples that end a packet. The last of the stamps may or may not, and is left out."""
        if self.inner_step_s is None:
            return np.arange(len(stamps) - 1)
        same_s = _BUNCHED * self.period_s if self.bunched else _SAME_STEP_S
        return np.flatnonzero(np.abs(stamps[1:] - stamps[:-1] - self.inner_step_s) > same_s)


def learn(stamps: Floats, expected_s: Sequence[float], kind: Stamps) -> Style:
    """The style of some stamps, among which may be a loss or a jump. `expected_s` are periods, the likeliest first."""
    style = _packing(stamps, expected_s, kind)
    ends = style.ends(stamps)
    if style.inner_step_s is None:
        ends = np.arange(len(stamps))
    elif len(ends) > 1:
        sizes = np.diff(ends)
        style = style._replace(packet=round(median(sizes.astype(np.float64))), unit=int(np.gcd.reduce(sizes)))
        style = style._replace(slot_s=_slot_s(np.diff(stamps[ends])[sizes == style.packet]))
    if len(ends) < _LEAST_PACKETS:
        return style
    period_s, scatter_s, doubt_s = _pace(ends, stamps[ends])
    agreed = [each for each in expected_s if abs(each - period_s) <= doubt_s]
    if kind is Stamps.LOSSLESS or not period_s > 0:
        agreed = [expected_s[0]]
    return style._replace(period_s=agreed[0] if agreed else period_s, scatter_s=scatter_s, expected=bool(agreed))


def _packing(stamps: Floats, expected_s: Sequence[float], kind: Stamps) -> Style:
    steps = np.diff(stamps)
    single = Style(expected_s[0])
    if kind is not Stamps.SENDER:
        return single._replace(inner_step_s=0.0, bunched=True)
    if len(steps) < _LEAST_PACKETS:
        return single
    between_s = np.sort(steps).item(-_LEAST_PACKETS)
    tiny = np.abs(steps) < min(_BUNCHED * min(expected_s), 0.2 * between_s)
    if tiny.mean() >= _INNER_SHARE:
        mean_s = np.clip(steps, 0.0, between_s).mean()
        return Style(float(mean_s), inner_step_s=median(steps[tiny]), bunched=True, expected=False)
    inner_s = _commonest(steps)
    ends = np.flatnonzero(np.abs(steps - inner_s) > _SAME_STEP_S)
    if len(ends) < _LEAST_PACKETS or len(ends) > (1 - _INNER_SHARE) * len(steps) or not inner_s > 0:
        return single
    sizes = np.diff(ends)
    skipped = steps[ends] / inner_s - 1
    # Computed stamps also have odd steps: where samples were lost, and where a correction of their clock changed.
    whole = (skipped > 0) & (np.abs(skipped - np.rint(skipped)) * inner_s < _SAME_STEP_S)
    if (whole.all() and np.ptp(sizes)) or np.median(np.abs(skipped)) * inner_s < EXACT_S / 10:
        return single
    if median(sizes.astype(np.float64)) * inner_s > LONGEST_PACKET_S:
        return single
    return single._replace(inner_step_s=inner_s)


def _slot_s(intervals: Floats) -> float | None:
    """The radio slot, if the intervals between equal packets fall into narrow groups that lie one apart."""
    if np.count_nonzero(np.abs(intervals) < EXACT_S) > 0.15 * len(intervals):  # several packets to a slot
        return 0.0
    spaces = np.diff(np.sort(intervals))[1:-1]  # a group of one may be a loss or a hiccup
    if not len(spaces):
        return None
    slot_s = float(spaces.max())
    narrow = spaces[spaces < slot_s / 2].sum() < slot_s / 2
    return slot_s if narrow and _SLOT_S[0] < slot_s < min(_SLOT_S[1], 0.8 * median(intervals)) else None


def _commonest(steps: Floats) -> float:
    """The step that makes up a large share of all, if one does: it then holds one of these places in their order."""
    places = np.sort(steps)[[len(steps) // 2, len(steps) // 3, 2 * len(steps) // 3]].tolist()
    return float(max(places, key=lambda step: np.count_nonzero(np.abs(steps - step) <= _SAME_STEP_S)))


def _pace(counts: Indices, stamps: Floats) -> tuple[float, float, float]:
    """The period, the stamps' scatter, and how far the period may be off."""
    steps = np.diff(stamps)
    sizes = np.diff(counts)
    spacing_s = max(median(steps), EXACT_S)
    lag = max(min(math.ceil(_SLOPE_SPAN_S / spacing_s), len(counts) // 5), 1)
    spans = stamps[lag:] - stamps[:-lag]
    numbers = counts[lag:] - counts[:-lag]
    rough_s = median(spans / numbers)
    off = np.abs(spans - rough_s * numbers)
    # Packets that wait for radio slots have two usual spans, of which the median is only one.
    packet_s = rough_s * median(sizes.astype(np.float64))
    usual = off <= max(6 * median(off), 0.6 * packet_s, min(1.2 * float(np.quantile(off, 0.8)), _SLOT_S[1]))
    period_s = float(spans[usual].sum() / numbers[usual].sum())
    scatter_s = 2 * float(np.quantile(np.abs(spans - period_s * numbers)[usual], 0.8))
    return period_s, scatter_s, (1.5 * scatter_s + 1e-9) * lag / float(numbers[usual].sum())
