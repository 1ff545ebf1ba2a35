"""Arteries whose wave speed is known: closed forms, and published flow simulations."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from pulsegraph.engine import Floats
from pulsegraph.nodes.measures.constants import BLOOD_KG_M3

from .data import require

SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "half sine": lambda t: np.sin(np.pi * np.clip(t / 0.3, 0, 1)),
    "squared sine": lambda t: np.sin(np.pi * np.clip(t / 0.3, 0, 1)) ** 2,
    "gamma": lambda t: np.maximum(t / 0.1, 0) ** 3 * np.exp(3 - 3 * np.maximum(t / 0.1, 0)),
    "Gaussian": lambda t: np.exp(-0.5 * ((t - 0.12) / 0.04) ** 2),
}
ARTERIES = {"B3D_commoncarotid.txt": 3.0, "FV_carotid.dat": 3.0, "B3D_aortic.txt": 12.0}
"""The files of Boileau et al. (2015), with each artery's diastolic radius in mm."""


def known_waves(
    shape: str,
    c_m_s: float,
    delay_s: float,
    beats: int,
    rate_hz: float,
    noise: float,
    seed: int = 0,
    echo: float = 0.35,
) -> dict[str, Floats]:
    """A forward wave 0.6 m/s high and its reflection, in a 7 mm artery. `noise` is a share of each channel's range."""
    times, random = np.arange(int(beats * 0.9 * rate_hz)) / rate_hz, np.random.default_rng(seed)
    since = times[:, None] - 0.1 - 0.9003 * np.arange(-1, beats)
    forward, backward = (0.6 * SHAPES[shape](since - delay).sum(axis=1) for delay in (0, delay_s))
    waves = {
        "diameter": 7 * np.exp((forward + echo * backward) / (2 * c_m_s)),
        "velocity": 0.1 + forward - echo * backward,
    }
    return {name: wave + noise * np.ptp(wave) * random.standard_normal(len(wave)) for name, wave in waves.items()}


def model_artery(vessel: int, beats: int = 10) -> tuple[dict[str, Floats], float]:
    """A vessel of the ADAN56 model (Boileau et al. 2015) at 1 kHz, and the speed from its pressure on ln(area)."""
    with np.load(require("simulated-artery/adan56.npz")) as model:
        pa, flow, area = (model[name][vessel].astype(float) for name in ("pressure_pa", "flow_m3_s", "area_m2"))
    waves = {"diameter": 2000 * np.sqrt(area / np.pi), "velocity": flow / area, "pressure": pa / 133.322}
    c_m_s = np.sqrt(np.polyfit(np.log(area), pa, 1)[0] / BLOOD_KG_M3)
    return {name: np.tile(wave, beats) for name, wave in waves.items()}, float(c_m_s)


def published(path: Path, repeats: int) -> tuple[dict[str, Floats], float]:
    """A published simulation's diameter and velocity at 1 kHz, and the wave speed of its pressure-area slope."""
    table = np.loadtxt(path)
    _, kpa, ml_s, change_mm, _ = (table[1100:] if len(table) > 2000 else np.tile(table, (repeats, 1))).T
    radius_mm = ARTERIES[path.name] + change_mm
    area = np.pi * radius_mm**2
    c_m_s = np.sqrt(area.mean() * np.polyfit(area, 1000 * kpa, 1)[0] / BLOOD_KG_M3)
    return {"diameter": 2 * radius_mm, "velocity": ml_s / area}, float(c_m_s)
