"""Linear-phase filters, with their delay taken out."""

from dataclasses import replace

import numpy as np

from pulsegraph.engine import Floats, SettingError, setting

from ..kernels.fir import odd_length, windowed_sinc
from ..kernels.polyphase import correlate
from ..kernels.warmup import need_kernels
from .centred import Centred
from .limits import below_nyquist, ordered_band

_CYCLES = 4.0  # a Hamming window's transition is 3.3 / length wide, so this fits it within the narrowest band


class _Taps(Centred):
    def _design(self, size: int, rate_hz: float) -> Floats:
        raise NotImplementedError

    def start(self) -> None:
        self._taps = self._design(2 * self._reach + 1, self.signal.spec.rate_hz)
        need_kernels(self, correlate)

    def _filter(self, times: Floats, values: Floats) -> None:
        out = np.empty((len(values), len(times) - 2 * self._reach))
        for channel, filtered in zip(values, out, strict=True):
            correlate(self._taps, channel, filtered)
        self.out.write(times[self._reach : -self._reach], out.T)


class Fir(_Taps, type="fir"):
    """A linear-phase filter (a sinc in a Hamming window) that moves nothing in time.

    `high_hz` alone makes a low-pass, `low_hz` alone a high-pass, and both a band-pass. The output trails the input by
    half of `length_s`.
    """

    low_hz: float | None = setting("Pass what lies above this frequency, which is at -6 dB.", None, gt=0)
    high_hz: float | None = setting("Pass what lies below this frequency, which is at -6 dB.", None, gt=0)
    length_s: float | None = setting(
        "The filter's length. By default 4 s divided by the width in Hz of the narrowest band, passed or stopped.",
        None,
        gt=0,
    )

    def setup(self) -> None:
        spec = self.signal.spec
        edges_hz = [edge for edge in (self.low_hz, self.high_hz) if edge]
        if not edges_hz:
            raise SettingError("high_hz", "give high_hz for a low-pass, low_hz for a high-pass, or both for a band.")
        ordered_band(self.low_hz, self.high_hz)
        below_nyquist(spec, low_hz=self.low_hz, high_hz=self.high_hz)
        narrowest_hz = float(np.diff([0, *edges_hz, spec.rate_hz - edges_hz[-1]]).min())
        size = odd_length(self.length_s or _CYCLES / narrowest_hz, spec.rate_hz)
        lower_edge = "low_hz" if self.low_hz else "high_hz"
        self._declare_reach(size // 2, "length_s" if self.length_s else lower_edge)
        if size / spec.rate_hz < 1.65 / edges_hz[0]:
            self.warn(
                f"length_s is too short for an edge at {edges_hz[0]:g} Hz, which needs {1.65 / edges_hz[0]:.3g} s."
            )
        kind = "highpass" if self.low_hz else "lowpass"
        if len(edges_hz) == 2:
            kind = "bandpass"
        edges = " to ".join(f"{edge:g}" for edge in edges_hz)
        self.out.declare(spec.filtered(f"zero-phase FIR {kind}, {edges} Hz, {size} taps"))

    def _design(self, size: int, rate_hz: float) -> Floats:
        return windowed_sinc(size, rate_hz, self.low_hz, self.high_hz)


class Derivative(_Taps, type="derivative"):
    """The first or second derivative in time, from a parabola fitted around each sample (Savitzky and Golay 1964)."""

    order: int = setting("1 for the slope, 2 for the second derivative.", 1, ge=1, le=2)
    length_s: float | None = setting(
        "The length of the fit. By default three samples: a central difference.", None, gt=0
    )

    def setup(self) -> None:
        spec = self.signal.spec
        size = odd_length(self.length_s or 0.0, spec.rate_hz)
        self._declare_reach(size // 2, "length_s")
        per, name = ("/s", "first") if self.order == 1 else ("/s²", "second")
        units = tuple((unit or "1") + per for unit in spec.units)
        self.out.declare(replace(spec, units=units).filtered(f"{name} derivative over {size} samples"))

    def _design(self, size: int, rate_hz: float) -> Floats:
        shape = (np.arange(size) - (size - 1) / 2) ** self.order
        shape -= shape.mean()
        return np.asarray(shape * (self.order * rate_hz**self.order / np.sum(shape**2)))
