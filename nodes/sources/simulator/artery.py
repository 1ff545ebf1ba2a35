"""Diameter, velocity and pressure at one site of an elastic tube, where a wave and its reflection pass."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from ...measures.constants import BLOOD_KG_M3, KPA_PER_MMHG
from .simulation import Channel, Heartbeat, Simulation

_RISE_S = 0.1
_FALL_S = 0.18
_REBOUND_S = 0.36
_REBOUND = 0.2


class FlowShape(NamedTuple):
    """The truth about one beat's waves. Their speed is the beat's `pwv_m_s`."""

    forward_m_s: float
    """The height of the forward velocity wave."""
    reflection: float
    reflection_ms: float
    runoff: float
    """A slow forward flow that leaves the wall alone, as a share of `forward_m_s`."""


def _hump(times: Floats, rise_s: float, fall_s: float) -> Floats:
    """Rises from 0 at time 0 to 1 and falls again, each as half a cosine."""
    return np.sin(np.pi / 2 * (np.clip(times / rise_s, 0, 1) - np.clip((times - rise_s) / fall_s, 0, 1))) ** 2


class Artery:
    """U = U₊ + U₋ and ln D = ln D₀ + (U₊ − U₋)/2c, with P = P₀ + ρc(U₊ − U₋). Diastole is free of waves."""

    def __init__(self, subject: Simulation, diameter_mm: float, flow: Callable[[Heartbeat], FlowShape]) -> None:
        self._subject = subject
        self._diameter_mm = diameter_mm
        self._flow = flow

    def channels(self, forward_m_s: float, lag_ms: float = 0.0) -> dict[str, Channel]:
        """The three channels. Their noise is scaled to a forward wave of this height."""
        options = self._subject.options
        c_m_s = options.pwv_m_s
        mmhg = BLOOD_KG_M3 / 1000 / KPA_PER_MMHG

        def diameter(times: Floats, beats: Sequence[Heartbeat]) -> Floats:
            return self._diameter_mm * np.exp(self._sum(times, beats, 1, -1) / 2)

        def velocity(times: Floats, beats: Sequence[Heartbeat]) -> Floats:
            return self._sum(times - lag_ms / 1000, beats, -1, 0)

        def pressure(times: Floats, beats: Sequence[Heartbeat]) -> Floats:
            return options.diastolic_mmhg + mmhg * self._sum(times, beats, 1, 1)

        return {
            "diameter": Channel("mm", self._diameter_mm * forward_m_s / (2 * c_m_s), diameter),
            "velocity": Channel("m/s", forward_m_s, velocity),
            "pressure": Channel("mmHg", mmhg * c_m_s * forward_m_s, pressure),
        }

    def _sum(self, times: Floats, beats: Sequence[Heartbeat], sign: int, power: int) -> Floats:
        """The forward wave plus or minus its reflection, times a power of the wave speed."""
        out = np.zeros(len(times))
        for beat in beats:
            near = slice(*times.searchsorted([beat.foot_s, beat.foot_s + 2]))
            flow = self._flow(beat)
            since = times[near] - beat.foot_s
            forward, backward = (
                _hump((since - delay_s) / self._subject.stretch, _RISE_S, _FALL_S)
                for delay_s in (0, flow.reflection_ms / 1000)
            )
            late = since / self._subject.stretch - _REBOUND_S
            wave = forward + sign * flow.reflection * backward + _REBOUND * _hump(late, 0.08, 0.14)
            if sign < 0:
                wave += flow.runoff * _hump(late + 0.22, 0.15, 0.4)
            out[near] += beat.height * flow.forward_m_s * beat.pwv_m_s**power * wave
        return out
