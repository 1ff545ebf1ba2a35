"""`sim://sepsis`: two days at a bedside, in which PWV and systolic pressure rise, with artefacts."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from pulsegraph.engine import Floats

from ...sources.simulator.options import Listed, Options, SiteOption
from ...sources.simulator.simulation import Channel, Heartbeat, Simulation

_HOUR_S = 3600
_KINDS = ("motion", "probe off", "stiff", "flush")


class SepsisOptions(Options):
    """The rise is that of the survivors' medians in a pilot study. With no rise the patient is steady."""

    duration_s: float = Field(48.0 * _HOUR_S, gt=0)
    sites: Annotated[tuple[SiteOption, ...], Listed] = (SiteOption("ppg", 0.0), SiteOption("distal", 0.5))
    heart_rate_bpm: float = Field(90.0, ge=25, le=250)
    pwv_m_s: float = Field(7.8, ge=1, le=50)
    pwv_sd: float = Field(0.2, ge=0)
    pwv_rise_m_s: float = Field(4.5, ge=-5, le=30)
    systolic_rise_mmhg: float = Field(40.0, ge=-40, le=100)
    rise_s: float = Field(48.0 * _HOUR_S, gt=0, description="The time that the rise takes.")
    resp: bool = Field(True, description="Whether there is a breathing channel.")
    artefacts_per_h: int = Field(2, ge=0, le=12)


class SepsisSimulation(Simulation):
    """Each artefact lasts from 20 s to 4 min, and they take turns.

    `motion` shakes every channel, and `probe off` leaves the pulse channels with noise alone. The other two give
    clean beats with false values, which no check can reject for long: `stiff` is 5 m/s more, as when a limb is moved
    or a cuff is inflated, and `flush` is 60 mmHg more, as when the transducer falls to the floor.
    """

    options_class = SepsisOptions
    options: SepsisOptions

    def channels(self) -> dict[str, Channel]:
        self.artefact = lru_cache(maxsize=8)(self._artefact)
        channels = super().channels().items()
        return {name: self._disturbed(name, each) for name, each in channels if name != "resp" or self.options.resp}

    def vary(self, beat: Heartbeat) -> Heartbeat:
        false_m_s = 5.0 if any(kind == "stiff" for kind, _, _ in self._within(beat.r_s, beat.r_s)) else 0.0
        risen_m_s = self.options.pwv_rise_m_s * min(max(beat.r_s / self.options.rise_s, 0.0), 1.0)
        return beat._replace(pwv_m_s=max(beat.pwv_m_s + risen_m_s + false_m_s, 0.5))

    def _artefact(self, number: int) -> tuple[str, float, float]:
        """The kind, start and end of an artefact, each of which has an equal stretch of time to lie in."""
        random = self.random("artefact", number)
        every_s = _HOUR_S / self.options.artefacts_per_h
        length_s = random.uniform(20, 240)
        start_s = number * every_s + random.uniform(0, every_s - length_s)
        return _KINDS[number % len(_KINDS)], start_s, start_s + length_s

    def _within(self, start_s: float, end_s: float) -> list[tuple[str, float, float]]:
        if not self.options.artefacts_per_h:
            return []
        first, last = (int(max(each, 0) * self.options.artefacts_per_h // _HOUR_S) for each in (start_s, end_s))
        return [each for each in map(self.artefact, range(first, last + 1)) if each[1] <= end_s and each[2] > start_s]

    def _disturbed(self, name: str, channel: Channel) -> Channel:
        options = self.options
        is_probe = name in [site.name for site in self.options.sites]

        def render(times: Floats, beats: Sequence[Heartbeat]) -> Floats:
            values = channel.render(times, beats)
            if name == "pressure":
                values = values + options.systolic_rise_mmhg * np.minimum(times / options.rise_s, 1)
            for kind, start_s, end_s in self._within(times[0], times[-1]):
                inside = (times >= start_s) & (times < end_s)
                if kind == "motion":
                    frequencies_hz = self.random(f"shaking {name}", int(start_s)).uniform(0.3, 6, 16)
                    shaking = np.sin(2 * np.pi * np.outer(times[inside], frequencies_hz)).sum(axis=1)
                    values[inside] += 0.4 * channel.amplitude * shaking
                elif kind == "probe off" and is_probe:
                    values[inside] = 0.0
                elif kind == "flush" and name == "pressure":
                    values[inside] += 60.0
            return values

        return channel._replace(render=render)
