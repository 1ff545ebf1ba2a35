"""The course of OPP while an operator presses a probe harder and eases it off: its maxima, and what to do next."""

import math
from typing import Any, NamedTuple

import numpy as np

from .opp import OppRow

PRESS = "press more"
HOLD = "hold"
EASE = "ease off"

_SWING = 0.12  # of the highest OPP: a smaller rise or fall is noise
_MINOR = 0.6  # of the highest OPP: a lower maximum is no optimum
_SUMMIT = 0.85  # of a maximum: the beats that locate it
_OPTIMAL = 0.98  # of a maximum: the beats that count as optimal
_TOGETHER = 0.8  # the correlation from which force is taken to move OPP
_MOST_BEATS = 3000


class Hill(NamedTuple):
    """A rise and fall of OPP, as indices of beats. It has not `fallen` while OPP is still near its top."""

    start: int
    top: int
    stop: int
    risen: bool
    fallen: bool


class Optimum(NamedTuple):
    """One passage through the optimal pressure, or a stay at it."""

    time_s: float
    direction: str
    """`up`, `down` or `held`. Without a force channel, the sweep is taken to begin upwards."""
    opp: float
    force: float
    pressure_kpa: float
    beats: list[OppRow]
    """The optimal beats."""


def hills(opp: list[float], scatter: float) -> list[Hill]:
    """The major maxima, in order. `scatter` is the SD of OPP from beat to beat, before its medians."""
    highest = max(opp)
    swing = max(_SWING * highest, min(3.5 * scatter, 0.4 * highest))
    found = list[Hill]()
    start = top = low = 0
    falling = False
    for at, value in enumerate(opp):
        if falling and value > opp[low] + swing / 2:
            found.append(Hill(start, top, low + 1, opp[top] - min(opp[start : top + 1]) > swing / 2, True))
            start = low
            top = at
            falling = False
        elif falling:
            low = at if value < opp[low] else low
        elif value > opp[top]:
            top = at
        elif value < opp[top] - swing:
            low = at
            falling = True
    found.append(Hill(start, top, len(opp), opp[top] - min(opp[start : top + 1]) > swing / 2, falling))
    return [hill for hill in found if opp[hill.top] >= _MINOR * highest]


class Sweep:
    """The good beats so far. In a very long run every other one is let go."""

    def __init__(self) -> None:
        self.advice = PRESS
        self._beats: list[OppRow] = []
        self._held_from_s = math.inf
        self._scatter = 0.0
        self._located: dict[Hill, Optimum | None] = {}

    def add(self, row: OppRow) -> None:
        """Take a good beat, and update `advice`."""
        if len(self._beats) == _MOST_BEATS:
            del self._beats[::2]
            self._located.clear()
        self._beats.append(row)
        if len(self._beats) > 5:
            own = np.array([beat.d_s_ratio * beat.mean_amplitude for beat in self._beats])
            self._scatter = 0.6 * float(np.median(abs(np.diff(own, 2))))  # the SD, if the noise is white and normal
        advice = self._advise()
        self._held_from_s = min(self._held_from_s, row.time_s) if advice == HOLD else math.inf
        self.advice = advice

    def optima(self) -> list[Optimum]:
        """Each maximum that the pressure passed through, and last the stay at the optimum, if that is how it ends."""
        found = self._passed(hills([beat.opp for beat in self._beats], self._scatter)) if self._beats else []
        held = [beat for beat in self._beats if beat.time_s >= self._held_from_s]
        if len(held) >= 5:
            time_s, opp, force, kpa = np.median([(b.time_s, b.opp, b.force, b.pressure_kpa) for b in held], 0).tolist()
            found.append(Optimum(time_s, "held", opp, force, kpa, held))
        return found

    def _passed(self, found: list[Hill]) -> list[Optimum]:
        fallen = [hill for hill in found if hill.fallen]
        self._located = {hill: self._located.get(hill) or self._locate(hill) for hill in fallen}
        return [
            optimum._replace(direction=optimum.direction or ("up", "down")[number % 2])
            for number, optimum in enumerate(self._located.values())
            if optimum
        ]

    def _locate(self, hill: Hill) -> Optimum | None:
        """The top of a cubic through a hill's summit, over force if that is known and else over time."""
        level = _SUMMIT * self._beats[hill.top].opp
        high = [at for at in range(hill.start, hill.stop) if self._beats[at].opp >= level]
        beats = self._beats[max(high[0] - 1, hill.start) : min(high[-1] + 2, hill.stop)]
        times, opp, forces, kpa = np.array([(b.time_s, b.opp, b.force, b.pressure_kpa) for b in beats]).T
        measured = bool(np.isfinite(forces).all() and np.ptp(forces) > 0)
        along = forces if measured else times
        if not hill.risen or len(np.unique(along)) < 4:
            return None
        curve = np.polynomial.Polynomial.fit(along, opp, 3 if len(np.unique(along)) > 7 else 2)
        places, heights = np.array(curve.linspace(201), float)
        best = int(heights.argmax())
        if measured and not (10 < best < 190 and np.ptp(forces) > 0.05 * abs(places[best])):
            return None  # the operator turned round short of the optimum, or did not sweep at all
        nearest = int(abs(along - places[best]).argmin())
        optimal = [beat for beat, height in zip(beats, curve(along), strict=True) if height >= _OPTIMAL * heights[best]]
        if not measured:
            return Optimum(places.item(best), "", heights.item(best), math.nan, math.nan, optimal or [beats[nearest]])
        force = places.item(best)
        direction = "up" if forces[-1] > forces[0] else "down"
        scale = kpa.sum() / forces.sum()
        return Optimum(
            times.item(nearest), direction, heights.item(best), force, force * scale, optimal or [beats[nearest]]
        )

    def _advise(self) -> str:
        now = self._beats[-1]
        opp = [beat.opp for beat in self._beats]
        found = hills(opp, self._scatter)
        passed = self._passed(found)
        last = found[-1]
        known = passed[-1] if passed else None
        if known and math.isfinite(off := (now.force - known.force) / abs(known.force or math.nan)):
            if abs(off) <= (0.08 if self.advice == HOLD else 0.05) or (
                abs(off) < 0.15 and self._level(opp, last, known)
            ):
                return HOLD
            return EASE if off > 0 else PRESS
        if math.isfinite(now.force):
            return self._uphill(self._beats[-12:])
        if known and self._level(opp, last, known):
            return HOLD
        slipped = self.advice == HOLD or (known and opp[-1] < 0.92 * opp[last.top])
        turns = sum(hill.fallen for hill in found)
        if slipped and not last.fallen:
            turns += 1
        return EASE if turns % 2 else PRESS

    def _level(self, opp: list[float], hill: Hill, known: Optimum) -> bool:
        """Whether OPP has stopped rising on the way back. The earlier maximum's height is only a rough guide."""
        if hill.fallen or opp[-1] < 0.8 * known.opp:
            return False
        if self.advice == HOLD:
            return opp[-1] >= 0.92 * opp[hill.top]
        return len(opp) - hill.start > 4 and 0.95 * opp[hill.top] <= opp[-1] <= 1.01 * opp[-4]

    def _uphill(self, beats: list[OppRow]) -> str:
        """The way in which force has lately raised OPP, once both have clearly moved."""
        forces, opp = np.array([(beat.force, beat.opp) for beat in beats]).T
        moved = len(beats) >= 8 and np.ptp(forces) > 0.05 * abs(forces).max() and np.ptp(opp) > 0.08 * opp.max()
        together = float(np.corrcoef(forces, opp)[0, 1]) if moved else 0.0
        if abs(together) > _TOGETHER:
            return PRESS if together > 0 else EASE
        return PRESS if self.advice == HOLD else self.advice


def describe(beats: list[OppRow]) -> dict[str, Any]:
    """|b/a| over some beats."""
    values = np.array([beat.b_a_abs for beat in beats if math.isfinite(beat.b_a_abs)])
    return {
        "beats": len(values),
        "b_a_abs": float(values.mean()) if len(values) else math.nan,
        "b_a_cv_pct": 100 * float(values.std(ddof=1) / values.mean()) if len(values) > 1 else math.nan,
    }
