"""The pulse detector."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from pulsegraph.engine import EventIn, EventOut, EventSpec, Floats, SignalIn, SignalNode, setting

from ..kernels.fast_hearts import SHORTEST_PULSE_S
from ..kernels.fir import SMOOTHING_HZ, SMOOTHING_S
from ..kernels.warmup import need_kernels
from ..views.summary_text import medians
from .ecg_check import EcgCheck
from .exclusions import Excluder
from .pulse_finder import KERNELS, PulseFinder
from .pulse_trace import PulseTrace
from .reasons import Reason
from .rows import Pulse, RPeak, Upstroke
from .sampling import SampleRepair, longest_dropout
from .slow_sampling import check_smoothing
from .tally import Tally

_ADVANCE_S = 0.2  # watermarks move in steps, so that readers are not called for every chunk
_WIDEST_TIMING = 0.33  # of the sampling rate, which leaves the timing filter room to fall off
_PRESSURE_UNITS = ("mmhg", "kpa", "pa")
_INDICES = {"pressure": ("augmentation_index_pct",), "light": ("perfusion_index_pct",)}


class PulseBeats(SignalNode, type="pulse_beats"):
    """Finds each pulse of a PPG, tonometry or pressure signal, with its fiducial points, b/a and quality.

    It takes 30 to 220 bpm at any gain and offset. It smooths the signal itself, with the delay taken out.
    """

    smoothing_hz: float = setting("The -3 dB frequency of one pass. b/a depends on it.", SMOOTHING_HZ, ge=4, le=100)
    timing: Literal["smoothed", "input"] = setting(
        "Where the foot, minimum and steepest point are taken: `input` suits a signal that is filtered already.",
        "smoothed",
    )
    invert: bool = setting("Turn the signal over, for a sensor whose reading falls in systole.", False)
    timing_hz: float = setting("The foot is timed in the band up to this, if that is wider.", 25.0, ge=4, le=100)
    quantity: Literal["pressure", "light", "other"] | None = setting(
        "A `pressure` gets an augmentation index, and raw `light` a perfusion index. By default a unit of pressure "
        "tells the first, and `invert` the second.",
        None,
    )

    signal = SignalIn("One pulse channel.", channels=1, raw=True)
    ecg = EventIn(RPeak, "The R peaks of the same heart, to judge the pulses by.", optional=True)
    out = EventOut(Pulse, "Each pulse, once it is over.")
    upstrokes = EventOut(Upstroke, "The same pulses up to a second sooner, with what timing needs.", listed=False)

    def setup(self) -> None:
        spec = self.signal.spec
        check_smoothing(spec, self.smoothing_hz)
        self._smoothing = f"FIR low-pass, -3 dB at {self.smoothing_hz:g} Hz, {SMOOTHING_S:g} s, forward and backward"
        timing_hz = min(self.timing_hz, _WIDEST_TIMING * spec.rate_hz)
        self._timing_hz = timing_hz if timing_hz > self.smoothing_hz and self.timing == "smoothed" else None
        spec = spec.filtered(self._smoothing)
        units = dict.fromkeys(("baseline", "amplitude"), spec.units[0])
        self.out.declare(EventSpec(Pulse, spec, ("rate_bpm", "b_a"), units))
        self.upstrokes.declare(EventSpec(Upstroke, spec))
        self._quantity = self.quantity or self._likely_quantity(spec.units[0])
        contour = ("crest_time_ms", "width_ms", "ageing_index", *_INDICES.get(self._quantity, ()))
        self._tally = Tally("rate_bpm", "b_a", "d_s_ratio", "amplitude", *contour)

    def start(self) -> None:
        self._excluder = Excluder(self, accepts=True)
        self._early_excluder = Excluder(self, counted=False, accepts=True)
        self._trace = PulseTrace(self.signal.spec.rate_hz, self.smoothing_hz)
        self._repair = SampleRepair(self, self.signal.spec.rate_hz, longest_dropout(self.signal.spec.rate_hz))
        self._check = EcgCheck(self.ecg) if self.ecg.connected else None
        self._finder = PulseFinder(self._trace, self._timing_hz, self.timing == "input", self._quantity)
        self._finder.makes_upstrokes = self.upstrokes.wanted or self.ecg.connected
        need_kernels(self, self._trace.filter, *KERNELS)
        self._complete_s = -math.inf
        self._in_segment = False

    def restart(self, first: Floats) -> None:
        self._repair.restart()

    def process(self, times: Floats, values: Floats) -> None:
        for piece in self._repair.pieces(times, -values[:, 0] if self.invert else values[:, 0]):
            if piece is None:
                self.flush()
            else:
                self._add(*piece)
        if not self._check:
            self._advance(self._complete_s if self._in_segment else times.item(-1))

    def flush(self) -> None:
        if self._in_segment:
            self._in_segment = False
            self._finder.finish()
            self._take_found()

    def join(self) -> None:
        check = self._check
        assert check
        complete_s = self._complete_s if self._in_segment else self.signal.watermark
        self._emit(check.judged_upstrokes(complete_s), check.judged_pulses())
        if (complete_s := check.upstrokes[0].time_s if check.upstrokes else complete_s) < math.inf:
            self._advance(complete_s)

    def finish(self) -> None:
        self._excluder.finish()
        if self._tally.mostly(Reason.TOO_FAST):
            self.warn(f"the pulse is too fast: over {60 / SHORTEST_PULSE_S:.0f} bpm, its beats cannot be told apart.")
        elif not self._tally.summary()["ok"]:
            self.warn("no usable pulse was found. Is this channel a pulse wave?")

    def resume(self) -> None:
        self._tally.extend(self.run.previous_rows(self.out))

    def summary(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"smoothing": self._smoothing}
        if self._timing_hz:
            facts["timing_hz"] = self._timing_hz
        if self._finder.looks_upside_down:
            facts["looks_upside_down"] = True
        if mended := self._trace.mended + self._repair.bridged:
            facts["samples_mended"] = mended
        return self._tally.summary() | facts | self._repair.facts()

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        return medians(summary, "rate_bpm", "b_a")

    def _likely_quantity(self, unit: str) -> str:
        """The light that reaches a sensor falls in systole, so a raw signal has to be turned over."""
        if unit.lower().replace(" ", "") in _PRESSURE_UNITS:
            return "pressure"
        return "light" if self.invert else "other"

    def _add(self, times: Floats, samples: Floats) -> None:
        if not self._in_segment:
            self._in_segment = True
            self._finder.restart(times.item(0), samples.item(0), self._repair.true_rate_hz)
        self._complete_s = self._finder.add(times, samples)
        self._take_found()

    def _take_found(self) -> None:
        finder = self._finder
        self._tell_faults()
        if not (finder.upstrokes or finder.pulses):
            return
        if self._check:
            self._check.upstrokes += finder.upstrokes
            self._check.pulses += finder.pulses
        else:
            self._emit(finder.upstrokes, finder.pulses)
        finder.upstrokes = []
        finder.pulses = []

    def _emit(self, upstrokes: Iterable[Upstroke], pulses: Iterable[Pulse]) -> None:
        for upstroke in upstrokes:
            self.upstrokes.emit(self._early_excluder.beat(upstroke))
        judged = list(map(self._excluder.beat, pulses))
        self._tally.extend(judged)
        for pulse in judged:
            self._finder.feet_s.popleft()
            self.out.emit(pulse)

    def _advance(self, complete_s: float) -> None:
        if complete_s > self.upstrokes.watermark + _ADVANCE_S or not self._in_segment:
            self.upstrokes.advance(complete_s)
            open_s = self._finder.feet_s
            self.out.advance(min(complete_s, open_s[0]) if open_s else complete_s)

    def _tell_faults(self) -> None:
        if self._finder.looks_upside_down:
            change = "false" if self.invert else "true"
            self.warn(f"the signal looks upside down: it falls faster than it rises. Try invert={change}.")
        if self._trace.mended:
            self.warn(
                "the signal drops out for a few samples at a time. A line is drawn over each, and they are counted."
            )
