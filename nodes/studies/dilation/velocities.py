"""The mean of a velocity over each second."""

import numpy as np

from pulsegraph.engine import EventOut, EventSpec, Floats, SignalIn, SignalNode, setting

from ...beats.exclusions import Excluder
from ...beats.reasons import Reason
from ...measures.units import Unit
from .rows import Flow

_MOST_M_S = 6.0


class MeanVelocities(SignalNode, type="mean_velocities"):
    """Averages a blood velocity over each second. Summed shear needs no beats, which hyperaemia blurs."""

    unit: str | None = setting("The velocity's unit. By default the channel's own, or else m/s.", None)
    invert: bool = setting("Turn the signal over, where forward flow reads negative.", False)

    signal = SignalIn("The mean velocity over the lumen.", channels=1)
    out = EventOut(Flow, "One row for each second.")

    def setup(self) -> None:
        self._unit = Unit("velocity", self.unit, self.signal.spec.units[0])
        self._doubted = False
        self.out.declare(EventSpec(Flow, self.signal.spec))

    def start(self) -> None:
        self._excluder = Excluder(self, counted=False)

    def restart(self, first: Floats) -> None:
        self._pieces: list[Floats] = []
        self._from_s = 0.0

    def process(self, times: Floats, values: Floats) -> None:
        cuts = 1 + np.flatnonzero(np.diff(np.floor(times)))
        for own_times, own in zip(np.split(times, cuts), np.split(values[:, 0], cuts), strict=True):
            if own_times.item(0) // 1 != self._from_s // 1:
                self.flush()
            if not self._pieces:
                self._from_s = own_times.item(0)
            self._pieces.append(own.copy())
        self.out.advance(self._from_s)

    def flush(self) -> None:
        if not self._pieces:
            return
        m_s = np.concatenate(self._pieces) * (-1 if self.invert else 1) * self._unit.factor
        self._pieces = []
        reason = Reason.UNIT_IMPLAUSIBLE if (highest := float(np.abs(m_s).max())) > _MOST_M_S else ""
        if reason and not self._doubted:
            self._doubted = True
            self.warn(self._unit.doubt(highest))
        length_s = len(m_s) / self.signal.spec.rate_hz
        row = Flow(self._from_s, length_s, mean_velocity_cm_s=100 * float(m_s.mean()), ok=not reason, reason=reason)
        self.out.emit(self._excluder.period(row, self._from_s + length_s))

    def finish(self) -> None:
        self._excluder.finish()
