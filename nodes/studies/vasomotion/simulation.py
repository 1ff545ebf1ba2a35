"""`sim://vasomotion`: two leg probes over an artery whose stiffness has rhythms of its own, and borrowed ones."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from pulsegraph.engine import Floats

from ...sources.simulator.options import Listed, Options, SiteOption, WaveOption
from ...sources.simulator.simulation import Channel, Heartbeat, Simulation

# Of the random processes, which repeat so that they need no more memory in a long run.
_PERIOD_S = 4096
_RATE_HZ = 16


class VasomotionOptions(Options):
    """`waves` are the planted rhythms. `b_a_sd` and `pwv_sd` are the size of the background."""

    duration_s: float = Field(900.0, gt=0)
    sites: Annotated[tuple[SiteOption, ...], Listed] = (SiteOption("ppg", 0.0), SiteOption("distal", 0.45))
    waves: Annotated[tuple[WaveOption, ...], Listed] = (WaveOption("b_a", 0.18, 0.015), WaveOption("pwv", 0.04, 0.15))
    b_a_sd: float = Field(0.015, ge=0, le=0.1)
    pwv_sd: float = Field(0.15, ge=0)
    background: Literal["white", "pink"] = "white"
    mayer_mmhg: float = Field(2.0, ge=0, description="The SD of the pressure's irregular waves near 0.1 Hz.")
    breathing_drive: float = Field(
        1.0, ge=0, le=10, description="Breathing's amplitude in stiffness, in background SDs."
    )
    pressure_drive: float = Field(0.7, ge=0, le=10, description="The SD of the 0.1 Hz waves in stiffness, likewise.")


class VasomotionSimulation(Simulation):
    """The rhythms of the leg's artery do not reach the pressure channel."""

    options_class = VasomotionOptions
    options: VasomotionOptions

    def channels(self) -> dict[str, Channel]:
        channels = super().channels()
        pressure = channels["pressure"]

        def central(times: Floats, beats: Sequence[Heartbeat]) -> Floats:
            return pressure.render(times, [beat._replace(b_a=self.options.b_a) for beat in beats])

        diameter = Channel("mm", 0.3, lambda times, beats: 8 + 0.3 * self.pulses(times, beats, 0.0))
        return channels | {"pressure": pressure._replace(render=central), "diameter": diameter}

    def wave(self, of: str, times: Floats | float) -> Floats | float:
        own = super().wave(of, times)
        if of in ("pressure", "rate"):
            return own + self.options.mayer_mmhg * _at(self._mayer, times) * (1.0 if of == "pressure" else -0.5)
        return own

    def vary(self, beat: Heartbeat) -> Heartbeat:
        options = self.options
        time_s = beat.r_s
        driven = options.breathing_drive * float(self.breath(np.asarray(time_s - 0.5)))
        driven += options.pressure_drive * float(_at(self._mayer, time_s - 1.0))
        if options.background == "pink":
            b_a = options.b_a + self.wave("b_a", time_s) + options.b_a_sd * _at(self._pink[0], time_s)
            pwv_m_s = options.pwv_m_s + self.wave("pwv", time_s) + options.pwv_sd * _at(self._pink[1], time_s)
            beat = beat._replace(b_a=float(b_a), pwv_m_s=float(pwv_m_s))
        return beat._replace(
            b_a=beat.b_a + options.b_a_sd * driven, pwv_m_s=max(beat.pwv_m_s + options.pwv_sd * driven, 0.5)
        )

    @cached_property
    def _mayer(self) -> Floats:
        return self._process("mayer", lambda hz: np.exp(-0.5 * ((hz - 0.1) / 0.008) ** 2))

    @cached_property
    def _pink(self) -> list[Floats]:
        top_hz = self.options.heart_rate_bpm / 120
        return [
            self._process(name, lambda hz: np.where((hz > 0.001) & (hz < top_hz), 1 / hz, 0.0))
            for name in ("b_a", "pwv")
        ]

    def _process(self, purpose: str, spectrum: Callable[[Floats], Floats]) -> Floats:
        """Gaussian noise with a given spectrum and an SD of 1."""
        waves = np.fft.rfft(self.random(f"process {purpose}").standard_normal(_PERIOD_S * _RATE_HZ))
        values = np.fft.irfft(waves * np.sqrt(np.append(0, spectrum(np.arange(1, len(waves)) / _PERIOD_S))))
        return np.asarray(values / values.std())


def _at(process: Floats, times: Floats | float) -> Floats:
    before, share = np.divmod(np.multiply(times, _RATE_HZ), 1)
    index = before.astype(int) % len(process)
    return np.asarray(process[index - 1] * (1 - share) + process[index] * share)
