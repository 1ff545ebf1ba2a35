"""What the times of arrival say about a live stream's stamps: which clock they are on, and whether they jumped."""

from __future__ import annotations

import math
from collections import deque
from enum import Enum, auto
from itertools import pairwise

from pulsegraph.engine import Floats

from .trend import CRYSTAL_DRIFT, Offset

_FOREIGN_S = -10.0, 1.0  # stamps further than this from their arrival are not on this computer's clock
_STALE_S = 2.0  # no sender holds its samples back for longer
_BUCKET_S = 0.5
_BUCKETS = 20
_STEADY_S = 0.25
_EARLY_S = 0.003  # what the correction of another computer's clock can be off by
_LEAST_LEAD_S = 0.02
_USUAL_BLUR_S = 0.02
_RUNAWAY_BUCKET_S = 2.0
_RUNAWAY_BUCKETS = 5
_RUNAWAY_SHARES = 0.003, 0.5  # less is a crystal's drift; more, ahead, is a recording that is played fast


class ClockEvent(Enum):
    """What can be wrong with a stream's stamps."""

    FOREIGN = auto()
    JUMPED = auto()
    AHEAD = auto()
    BEHIND = auto()
    RUNAWAY = auto()


class DriftDetector:
    """Finds stamps that gain or lose steadily, as when they stand still or are counted at a rate that is not kept."""

    def __init__(self) -> None:
        self.found = False
        self._leads: deque[float] = deque(maxlen=_RUNAWAY_BUCKETS)
        self._bucket_ends_s = -math.inf
        self._bucket_s = _RUNAWAY_BUCKET_S

    def sees(self, stamp_s: float, arrival_s: float, blur_s: float) -> bool:
        """Take the last stamp of a delivery, and tell whether they have run away.

        Where arrivals are looked for seldom, the beat of that with the sender's packets is a steady drift for longer.
        """
        if arrival_s >= self._bucket_ends_s:
            if len(self._leads) == _RUNAWAY_BUCKETS:
                shares = sorted((after - before) / self._bucket_s for before, after in pairwise(self._leads))
                least, most = (shares[0], shares[-1]) if shares[0] > 0 else (-shares[-1], -shares[0])
                self.found = _RUNAWAY_SHARES[0] < least and most < 2 * least and shares[-1] < _RUNAWAY_SHARES[1]
            self._bucket_s = _RUNAWAY_BUCKET_S * max(blur_s / _USUAL_BLUR_S, 1.0)
            self._bucket_ends_s = arrival_s + self._bucket_s
            self._leads.append(-math.inf)
        self._leads[-1] = max(self._leads[-1], stamp_s - arrival_s)
        return self.found


class ArrivalClockMonitor:
    """A stamp's lead is how far it lies ahead of its arrival. The best lead is that of the quickest delivery."""

    def __init__(self) -> None:
        self.blur_s = _USUAL_BLUR_S
        """How far a time may be off that rests on arrivals alone."""
        self.finding: ClockEvent | None = None
        self._leads: deque[float] = deque(maxlen=_BUCKETS)
        self._bucket_ends_s = -math.inf
        self._usual_s = -math.inf
        self._buckets = 0
        self._offset: Offset | None = None

    @property
    def following(self) -> bool:
        """Whether the stream is timed by its arrivals."""
        return self._offset is not None

    def begin(self, stamps: Floats, arrivals: Floats) -> float:
        """What to add to a connection's first stamps, to bring them to this computer's clock."""
        self._leads.clear()
        self._usual_s = -math.inf
        self._buckets = 0
        self._offset = None
        self.finding = None
        leads = stamps - arrivals
        if leads.max() > _FOREIGN_S[0] and leads.item(0) < _FOREIGN_S[1]:
            return 0.0
        self._usual_s = 0.0
        self.finding = ClockEvent.FOREIGN
        self.follow(stamps.item(-1), -float(leads.max()))
        return -float(leads.max())

    def follow(self, stamp_s: float, shift_s: float) -> None:
        """From this stamp on, keep the shift at what the arrivals ask for. A shift of 0 trusts the stamps again."""
        self._offset = Offset(stamp_s, stamp_s + shift_s, CRYSTAL_DRIFT, _BUCKET_S * _BUCKETS) if shift_s else None

    def see(self, stamp_s: float, arrival_s: float, shift_s: float) -> float:
        """Take a stamp that is on its line, and return the shift for the next ones."""
        if arrival_s >= self._bucket_ends_s or not self._leads:
            self._bucket_ends_s = arrival_s + _BUCKET_S
            self._buckets += 1
            self._leads.append(-math.inf)
        self._leads[-1] = max(self._leads[-1], stamp_s + shift_s - arrival_s)
        if self._offset:
            return self._offset.update(stamp_s, arrival_s + self._usual_s)
        if self._buckets <= _BUCKETS:
            self._usual_s = max(self._leads)
        return shift_s

    def rise_s(self, stamps: Floats, arrivals: Floats) -> float | None:
        """By how much the last stamps of some deliveries lead more than those before.

        None unless they came at their own pace.
        """
        if len(stamps) < 2 or not self._leads:
            return None
        leads = stamps - arrivals
        if abs(leads.item(-1) - leads.item(0)) > 0.5 * (stamps.item(-1) - stamps.item(0)):
            return None
        return float(leads.max()) - max(self._leads)

    def error_s(self, scatter_s: float, period_s: float) -> float:
        """How far the arrivals show the stamps to be off, or leave them in doubt."""
        if self._offset:
            return self.blur_s + scatter_s + abs(self._offset.aim - self._offset.value)
        whole = list(self._leads)[-4:-1]
        if len(whole) < 2 or abs(whole[-1] - whole[0]) > _STEADY_S * (len(whole) - 1):
            return 0.0
        if min(whole) > _EARLY_S + scatter_s:
            self.finding = ClockEvent.AHEAD
            return max(whole) + self.blur_s / 4
        best_s = max(self._leads)
        if best_s < -_STALE_S:
            self.finding = ClockEvent.BEHIND
            return -best_s
        unseen_s = 2 * max(self.blur_s - _USUAL_BLUR_S, 0.0)  # with few looks, none may meet a packet as it comes
        if (lead_s := self._usual_s - best_s) > _LEAST_LEAD_S + unseen_s + period_s + scatter_s:
            self.finding = ClockEvent.BEHIND
            return lead_s + self.blur_s / 4
        return 0.0
