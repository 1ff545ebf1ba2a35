"""`sim://examination`: tonometers and cuffs on a subject whose pulse has another shape at each site."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import Field

from pulsegraph.engine import Floats, Marker

from ...sources.simulator.options import Options
from ...sources.simulator.simulation import Channel, Heartbeat, Simulation

_GRID = np.arange(0, 2.6, 0.00025)
_CAROTID_M = 0.12  # from the heart, as is the next
_BRACHIAL_M = 0.35
_MOVING_S = 6.0


class ExaminationOptions(Options):
    """The seed also draws the shapes, so each seed is another subject."""

    distance_m: float = Field(0.6, gt=0, le=2, description="The tape distance; the pulse's path is 80% of it.")
    ankle_path_m: float = Field(1.1528, gt=0, le=3, description="How much further the ankle is than the arm.")
    ankle_pwv_m_s: float = Field(12.0, ge=1, le=50)
    other_ankle_pwv_m_s: float = Field(12.5, ge=1, le=50)
    move_s: float = Field(55.0, gt=0, description="When the channel `sensor` leaves the carotid for the femoral.")


class SiteShape(NamedTuple):
    """A site's pulse: a forward wave that rises from 10% to 90% in `rise_s`, its reflection and a dicrotic wave."""

    rise_s: float
    reflection: float
    reflection_s: float
    dicrotic: float
    decay_s: float

    def wave(self, stretch: float) -> Floats:
        """One pulse on the grid, from its very first movement."""
        times = _GRID / stretch
        forward = _rise(times, self.rise_s) * np.exp(-np.logaddexp(0, (times - 0.19) / 0.03) * 0.03 / self.decay_s)
        since = times - self.reflection_s
        reflected = self.reflection * _rise(since, 0.09) * (1 - _rise(since - 0.1, 0.13))
        incisura = np.exp(-0.5 * ((times - 0.4) / 0.035) ** 2) - np.exp(-0.5 * ((times - 0.33) / 0.018) ** 2)
        return np.asarray((forward + reflected + self.dicrotic * incisura) * (1 - _rise(_GRID - 2.0, 0.2)))


def _rise(times: Floats, rise_s: float) -> Floats:
    """A step through four equal lags, as a pulse front is rounded on its way."""
    x = np.maximum(times, 0) * 4.94 / rise_s
    return np.asarray(1 - np.exp(-x) * (1 + x + x**2 / 2 + x**3 / 6))


class ExaminationSimulation(Simulation):
    """The true arrival at a site is the tangent foot of its pulse train, without noise, breathing or any filter."""

    options_class = ExaminationOptions
    options: ExaminationOptions

    def shapes(self) -> dict[str, SiteShape]:
        """The upstroke slows towards the periphery, and a stiff aorta sends its reflection back sooner."""
        draw = self.random("shapes").uniform
        speed = self.options.pwv_m_s
        rise_s = draw(0.05, 0.08)
        back_s = 0.05 + 0.7 / speed
        return {
            "carotid": SiteShape(
                rise_s, draw(0.1, 0.25) + 0.02 * min(speed, 15), back_s, draw(0.06, 0.14), draw(0.3, 0.5)
            ),
            "femoral": SiteShape(rise_s * draw(1.1, 1.5), draw(0.1, 0.35), draw(0.06, 0.1), 0.0, draw(0.18, 0.3)),
            "brachial": SiteShape(
                rise_s * draw(1.0, 1.3), draw(0.1, 0.3), back_s + 0.03, draw(0.04, 0.1), draw(0.25, 0.4)
            ),
            "ankle": SiteShape(rise_s * draw(1.3, 1.7), draw(0.1, 0.3), draw(0.05, 0.08), 0.0, draw(0.15, 0.25)),
        }

    def channels(self) -> dict[str, Channel]:
        options = self.options
        shapes = self.shapes()
        sites = {
            "carotid": (shapes["carotid"], _CAROTID_M, 0.0),
            "femoral": (shapes["femoral"], _CAROTID_M + 0.8 * options.distance_m, 0.0),
            "brachial": (shapes["brachial"], _BRACHIAL_M, 0.0),
            "ankle": (shapes["ankle"], _BRACHIAL_M, options.ankle_path_m / options.ankle_pwv_m_s),
            "other_ankle": (shapes["ankle"], _BRACHIAL_M, options.ankle_path_m / options.other_ankle_pwv_m_s),
        }
        self._sites = {name: partial(self._pulses, *site) for name, site in sites.items()}
        self._waves: dict[SiteShape, tuple[Floats, Floats]] = {}
        common = super().channels()
        channels = {name: Channel("V", 1.0, render) for name, render in self._sites.items()}
        return channels | {
            "sensor": Channel("V", 1.0, self._sensor),
            "ecg": common["ecg"],
            "pressure": common["pressure"],
        }

    def markers(self) -> list[Marker]:
        return [Marker(0.0, "carotid"), Marker(self.options.move_s + _MOVING_S, "femoral")]

    def _sensor(self, times: Floats, beats: Sequence[Heartbeat]) -> Floats:
        since = times - self.options.move_s
        pulses = np.where(since < 0, self._sites["carotid"](times, beats), self._sites["femoral"](times, beats))
        return np.where((since < 0) | (since >= _MOVING_S), pulses, 0.0)

    def _pulses(
        self, shape: SiteShape, path_m: float, later_s: float, times: Floats, beats: Sequence[Heartbeat]
    ) -> Floats:
        if shape not in self._waves:
            self._waves[shape] = self._from_foot(shape)
        grid, wave = self._waves[shape]
        out = 0.08 * self.options.breathing_depth * self.breath(times)
        for beat in beats:
            foot_s = beat.foot_s + path_m / beat.pwv_m_s + later_s
            reached = slice(*times.searchsorted(foot_s + grid[[0, -1]]))
            out[reached] += beat.height * np.interp(times[reached] - foot_s, grid, wave)
        return out

    def _from_foot(self, shape: SiteShape) -> tuple[Floats, Floats]:
        """A pulse, with its times counted from the tangent foot that it has in a steady train."""
        wave = shape.wave(math.sqrt(self.stretch))
        period_s = 60 / self.options.heart_rate_bpm
        times = _GRID[: _GRID.searchsorted(min(0.2, period_s / 2))]
        train = np.sum([np.interp(times + k * period_s, _GRID, wave) for k in range(math.ceil(3 / period_s))], axis=0)
        slope = np.gradient(train, times)
        steepest = int(slope.argmax())
        foot_s = times[steepest] - (train[steepest] - train[:steepest].min()) / slope[steepest]
        return _GRID - foot_s, wave
