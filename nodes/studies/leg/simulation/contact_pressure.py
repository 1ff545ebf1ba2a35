"""`sim://contact-pressure`: a probe that is pressed on an artery and eased off again."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from pulsegraph.engine import Floats

from ....measures.constants import KPA_PER_MMHG
from ....sources.simulator.options import Listed, Options, SiteOption
from ....sources.simulator.simulation import Channel, Heartbeat, Simulation

# The artery's volume with no pressure across its wall, and at its fullest.
_SLACK = 1.0
_FULL = 3.0


class ContactOptions(Options):
    """`probe` lists `time:pressure` in s and kPa; between them the pressure changes evenly."""

    sites: Annotated[tuple[SiteOption, ...], Listed] = ()
    probe: Annotated[tuple[tuple[float, float], ...], Listed] = Field(((0, 3), (60, 18), (120, 3)), min_length=1)
    compliance_per_mmhg: float = Field(0.05, gt=0, le=0.5, description="With no pressure across the wall.")


class ContactSimulation(Simulation):
    """`ppg` follows the artery's volume, which follows the pressure across its wall (Grabovskis et al. 2013)."""

    options_class = ContactOptions
    options: ContactOptions

    def channels(self) -> dict[str, Channel]:
        def ppg(times: Floats, beats: Sequence[Heartbeat]) -> Floats:
            return self.volume(self._pressure(times, beats), self.probe_kpa(times))

        force = Channel("kPa", 10.0, lambda times, _: self.probe_kpa(times))
        return super().channels() | {"ppg": Channel("a.u.", 1.0, ppg), "force": force}

    def probe_kpa(self, times: Floats) -> Floats:
        """The probe's pressure."""
        points = np.array(sorted(self.options.probe), float)
        return np.asarray(np.interp(times, points[:, 0], points[:, 1]))

    def volume(self, arterial_mmhg: Floats, probe_kpa: Floats | float) -> Floats:
        """The artery's volume: two exponentials that meet, with the same slope, where the wall is unloaded."""
        stretch = self.options.compliance_per_mmhg * (arterial_mmhg - probe_kpa / KPA_PER_MMHG)
        collapsed = _SLACK * np.exp(np.minimum(stretch, 0) / _SLACK)
        distended = _FULL - (_FULL - _SLACK) * np.exp(-np.maximum(stretch, 0) / (_FULL - _SLACK))
        return np.where(stretch <= 0, collapsed, distended)

    def optimal_kpa(self) -> float:
        """The truth: the probe pressure at which the OPP of a clean, steady beat is greatest."""
        period_s = 60 / self.options.heart_rate_bpm
        b_a = self.options.b_a
        beats = [Heartbeat(k * period_s, k * period_s, 8.0, b_a, 1.0, False) for k in range(-8, 3)]
        times = np.arange(0, period_s, 0.001)
        low, high = self._range
        pulse = (self.pulses(times, beats, 0.0) - low) / (high - low)
        late = np.flatnonzero((times > 0.3 * self.stretch) & (times < 0.55 * self.stretch))
        rise = late[np.gradient(pulse)[late].argmax()]
        d = rise + int((np.diff(pulse[rise:]) <= 0).argmax())
        probes_kpa = np.arange(1, 40, 0.01)
        arterial = self.options.diastolic_mmhg + self.options.pulse_pressure_mmhg * pulse
        volumes = self.volume(arterial, probes_kpa[:, None])
        volumes -= volumes.min(axis=1, keepdims=True)
        return float(
            probes_kpa[(volumes[:, d] / np.maximum(volumes.max(axis=1), 1e-12) * volumes.mean(axis=1)).argmax()]
        )
