"""Butterworth filters and the mains notch. They are causal, so they delay the signal; `fir` does not."""

from functools import partial

import numpy as np

from pulsegraph.engine import Floats, SettingError, SignalNode, SignalOut, setting

from ..kernels.iir import butterworth, notch, settled_state, sos_filter
from ..kernels.jit import direct
from ..kernels.warmup import need_kernels
from .limits import below_nyquist, ordered_band


class _Recursive(SignalNode):
    out = SignalOut("The filtered signal.")

    def _design(self) -> Floats:
        raise NotImplementedError

    def start(self) -> None:
        self._sections = self._design()
        need_kernels(self, sos_filter)

    def restart(self, first: Floats) -> None:
        state = settled_state(self._sections, first)
        self._filter = partial(direct(sos_filter), self._sections, state)

    def process(self, times: Floats, values: Floats) -> None:
        self._filter(values, self.out.reserve(times))


class _Butterworth(_Recursive):
    order: int = setting("The filter's order; for a band, that of each edge.", 4, ge=1, le=16)

    def _declare(self, kind: str, low_hz: float | None, high_hz: float | None) -> None:
        self._band_hz = low_hz, high_hz
        edges = " to ".join(f"{edge:g}" for edge in self._band_hz if edge)
        self.out.declare(self.signal.spec.filtered(f"causal Butterworth {kind}, {edges} Hz, order {self.order}"))

    def _design(self) -> Floats:
        return butterworth(self.order, self.signal.spec.rate_hz, *self._band_hz)


class Lowpass(_Butterworth, type="lowpass"):
    """A causal Butterworth low-pass filter."""

    cutoff_hz: float = setting("The -3 dB frequency.", gt=0)

    def setup(self) -> None:
        below_nyquist(self.signal.spec, cutoff_hz=self.cutoff_hz)
        self._declare("lowpass", None, self.cutoff_hz)


class Highpass(_Butterworth, type="highpass"):
    """A causal Butterworth high-pass filter."""

    cutoff_hz: float = setting("The -3 dB frequency.", gt=0)

    def setup(self) -> None:
        below_nyquist(self.signal.spec, cutoff_hz=self.cutoff_hz)
        self._declare("highpass", self.cutoff_hz, None)


class Bandpass(_Butterworth, type="bandpass"):
    """A causal Butterworth band-pass filter."""

    low_hz: float = setting("The lower -3 dB frequency.", gt=0)
    high_hz: float = setting("The upper -3 dB frequency.", gt=0)

    def setup(self) -> None:
        ordered_band(self.low_hz, self.high_hz)
        below_nyquist(self.signal.spec, low_hz=self.low_hz, high_hz=self.high_hz)
        self._declare("bandpass", self.low_hz, self.high_hz)


class Notch(_Recursive, type="notch"):
    """Removes mains hum with second-order notches."""

    mains_hz: float = setting("The mains frequency: 50 or 60.", gt=0)
    quality: float = setting("A notch's frequency over its -3 dB width.", 30.0, ge=1)
    harmonics: int = setting("How many multiples of the mains frequency to remove, the first included.", 1, ge=1, le=50)

    def setup(self) -> None:
        spec = self.signal.spec
        below_nyquist(spec, mains_hz=self.mains_hz)
        if self.mains_hz * self.harmonics >= spec.rate_hz / 2:
            raise SettingError("harmonics", f"the last harmonic is above the Nyquist limit of {spec.rate_hz / 2:g} Hz.")
        self.out.declare(spec.filtered(f"causal notch, {self.mains_hz:g} Hz"))

    def _design(self) -> Floats:
        rate_hz = self.signal.spec.rate_hz
        multiples = range(1, self.harmonics + 1)
        return np.array([notch(k * self.mains_hz, self.quality, rate_hz) for k in multiples])
