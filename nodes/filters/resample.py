"""A change of sampling rate."""

import math
from dataclasses import replace

import numpy as np

from pulsegraph.engine import Floats, SettingError, setting

from ..kernels.resample import REACH, interpolate, sinc_table
from ..kernels.warmup import need_kernels
from .centred import Centred

_MOST_UPSAMPLING = 200


class Resample(Centred, type="resample"):
    """Changes the rate by any ratio, without delay or aliasing. It keeps what lies below 0.4 of the lower rate.

    The new samples lie at whole multiples of 1 / `rate_hz` on the run's timeline, so signals resampled to one rate
    share their times. The output trails the input by 25 samples of the lower rate.
    """

    rate_hz: float = setting("The new sampling rate.", gt=0)

    def setup(self) -> None:
        spec = self.signal.spec
        if self.rate_hz > _MOST_UPSAMPLING * spec.rate_hz:
            raise SettingError("rate_hz", f"rate_hz is over {_MOST_UPSAMPLING} times the input's {spec.rate_hz:g} Hz.")
        self._ratio = min(self.rate_hz / spec.rate_hz, 1.0)
        self._declare_reach(math.ceil(REACH / self._ratio), "rate_hz")
        words = f"resampled from {spec.rate_hz:g} to {self.rate_hz:g} Hz"
        self.out.declare(replace(spec, rate_hz=self.rate_hz).filtered(words))

    def start(self) -> None:
        self._table = sinc_table()
        need_kernels(self, interpolate)

    def _filter(self, times: Floats, values: Floats) -> None:
        after_s = times[self._reach - 1]
        until_s = times[-self._reach - 1]
        at = np.arange(math.floor(after_s * self.rate_hz), math.ceil(until_s * self.rate_hz) + 1) / self.rate_hz
        at = at[(at > after_s) & (at <= until_s) & (at >= self._began_s)]
        out = np.empty((len(at), len(values)))
        interpolate(self._table, self._ratio, self._reach, times, values, at, out)
        self.out.write(at, out)
