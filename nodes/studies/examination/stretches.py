"""Finds stretches of consecutive, steady, good beats."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

from ...beats.reasons import Reason
from ...beats.rows import Pulse
from .rows import tally_text

STRETCH_BEATS = 11
STRETCH_S = 10.0

# Margins that reach no other beat.
_BEFORE_S = 0.2
_AFTER_S = 0.25

_LONGEST_BEAT_S = 2.5
_SIZE_RATIO = 1.5
_BASELINE_STEP = 1.0  # of the amplitude, from beat to beat
_PAUSE_RATIO = 1.6
_STRAY_MADS = 7.0
_STRAY_MS = 4.0


class Timed(NamedTuple):
    """A beat as the search sees it."""

    row: Any
    """Its row of the table, with `time_s`, `ok` and `reason`."""
    delay_ms: float
    pulses: Mapping[str, Pulse]
    """Its pulse at each site."""


class Stretch(NamedTuple):
    """A span of time and the beats in it."""

    start_s: float
    end_s: float
    beats: list[Timed]

    def good(self) -> list[Any]:
        """The rows that count."""
        return [beat.row for beat in self.beats if beat.row.ok]


class Search:
    """Takes beats in order, and closes a stretch as soon as 11 or more steady ones span 10 s.

    The first good beat after a stretch is passed over, so that stretches are separate, and so is that after movement.
    """

    def __init__(self) -> None:
        self.found: list[Stretch] = []
        self.open: list[Timed] = []
        self.reasons: Counter[str] = Counter()
        """How many beats had each reason; the good ones have none."""
        self._longest = 0, 0.0
        """The beats and the seconds of the longest run."""
        self._unsteady: Counter[str] = Counter()
        self._passing = False

    def add(self, beat: Timed) -> None:
        """Take the next beat, good or not."""
        self.wait(beat.row.time_s)
        self.reasons[beat.row.reason] += 1
        if self._passing or not beat.row.ok:
            self.open = []
            self._passing = Reason.MOTION.lies_behind(beat.row.reason) or (self._passing and not beat.row.ok)
            return
        self.open.append(beat)
        self._longest = max(self._longest, (len(self.open), beat.row.time_s - self.open[0].row.time_s))
        while len(self.open) >= STRETCH_BEATS and beat.row.time_s - self.open[0].row.time_s >= STRETCH_S:
            if cause := unsteadiness(self.open):
                self._unsteady[cause] += 1
                del self.open[0]
            else:
                edges = round(self.open[0].row.time_s - _BEFORE_S, 2), round(beat.row.time_s + _AFTER_S, 2)
                self.found.append(Stretch(*edges, self.open))
                self.open = []
                self._passing = True

    def wait(self, time_s: float) -> None:
        """Note that no beat came before `time_s`."""
        if self.open and time_s - self.open[-1].row.time_s > _LONGEST_BEAT_S:
            self.open = []

    def shortfall(self) -> str:
        """Why no more stretches were found."""
        if not self.reasons:
            return "No pulse was found."
        text = f"A stretch needs {STRETCH_BEATS} consecutive good beats that span at least {STRETCH_S:g} s"
        beats, length_s = self._longest
        shown_s = math.floor(10 * length_s) / 10  # rounded down, so that too short a run never reads as long enough
        text += "." if self.found else f", and the longest run had {beats} over {shown_s:g} s."
        text += f" {self.reasons['']} of {self.reasons.total()} beats were good"
        if rejected := tally_text(self.reasons):
            text += f" ({rejected})"
        if self._unsteady:
            text += f". Runs were turned down for {', '.join(cause for cause, _ in self._unsteady.most_common())}"
        return text + "."


def unsteadiness(beats: Sequence[Timed]) -> str:
    """What keeps consecutive good beats from being a stretch, or an empty string."""
    intervals = [later.row.time_s - earlier.row.time_s for earlier, later in pairwise(beats)]
    if max(intervals) > _PAUSE_RATIO * median(intervals):
        return "a missing beat"
    for site in beats[0].pulses:
        pulses = [beat.pulses[site] for beat in beats]
        usual = median(pulse.amplitude for pulse in pulses)
        if not all(usual / _SIZE_RATIO <= pulse.amplitude <= usual * _SIZE_RATIO for pulse in pulses):
            return f"uneven {site} amplitude"
        if any(abs(later.baseline - earlier.baseline) > _BASELINE_STEP * usual for earlier, later in pairwise(pulses)):
            return f"unsteady {site} baseline"
    usual = median(beat.delay_ms for beat in beats)
    strays = [abs(beat.delay_ms - usual) for beat in beats]
    return "a stray foot" if max(strays) > max(_STRAY_MADS * median(strays), _STRAY_MS) else ""
