"""What keeps a series out of the vasomotion study, although it has a spectrum."""

import math

import numpy as np

from pulsegraph.engine import Floats

from ...beats.reasons import Reason
from ...kernels.breaths import breaths_per_min
from ...kernels.saw_tooth import SawTooth, find_saw_tooth
from ...kernels.spectra import local_sum
from .causes import BREATHING
from .rows import GRID_HZ
from .spectrum import BROAD, Spectrum

_PIECE = round(30 * GRID_HZ)
_BREATHS_HZ = (0.09, 1.05)
_NOISE_HZ = (1.2, 2.0)
_DRIFT_HZ = (0.02, 0.075)
_OVER_NOISE = 2.5  # a live belt has this much more power, in each bin, among the breaths than above them
_OVER_DRIFT = 2.5  # and somewhere among them this much more than its drift accounts for
_STEADY = 0.25  # or else it shows steady breaths in this share of the time
_COLOURED = 4.0  # a living person's pressure has more than this times its median power somewhere in the band
_UNEVEN = 2.5  # three standard errors of the log of white noise's mean power over its geometric mean


def objection(series: Spectrum, most: float, any_rhythm: bool) -> str:
    """Why an accepted series is of no use, if it is not. Up to the share `most` of it may be spoilt.

    A dead sensor explains no peak, and so would seem to rule its influence out.
    """
    if series.stretch.irregular > most and not any_rhythm:
        return f"{Reason.IRREGULAR} in {series.stretch.irregular:.0%} of it"
    if series.name == BREATHING and (dead := _dead_share(series.stretch.values)) > most:
        return f"no breathing to be seen in {dead:.0%} of it"
    if series.name.endswith("_pressure") and _is_white(series):
        return "nothing but noise"
    if series.name == "pwv" and (found := _saw_tooth(series)):
        return f"a saw-tooth from the monitor, of {found.size:.2g} m/s every {found.period_s:.0f} s"
    return ""


def _is_white(series: Spectrum) -> bool:
    power = abs(series.fourier) ** 2 / series.response
    local = local_sum(power, BROAD) / local_sum(np.ones(len(power)), BROAD)
    # In a short window the rhythms fill most of the few bins, and so raise the median. The bins are still uneven.
    unevenness = math.log(power.mean()) - np.log(power).mean()
    is_even = unevenness < np.euler_gamma + _UNEVEN / math.sqrt(len(power))
    return bool(is_even and local.max() < _COLOURED * np.median(local))


def _saw_tooth(series: Spectrum) -> SawTooth | None:
    values = series.stretch.values
    known = np.flatnonzero(np.isfinite(values) & (series.stretch.bridged == 0))
    return find_saw_tooth(known / GRID_HZ, values[known])


def _dead_share(values: Floats) -> float:
    """In how many of its half minutes a breathing signal is only noise or drift."""
    pieces = values[: len(values) // _PIECE * _PIECE].reshape(-1, _PIECE)
    pieces = pieces[np.isfinite(pieces).all(axis=1)]
    if not len(pieces):
        return 0.0
    frequency_hz = np.fft.rfftfreq(_PIECE, 1 / GRID_HZ)
    breaths, noise, drift = (
        (frequency_hz >= low) & (frequency_hz <= high) for low, high in (_BREATHS_HZ, _NOISE_HZ, _DRIFT_HZ)
    )
    power = abs(np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * np.hanning(_PIECE))) ** 2
    live = power[:, breaths].mean(axis=1) > _OVER_NOISE * power[:, noise].mean(axis=1)
    if not live.any():
        return 1.0
    # Drift falls with the square of the frequency, so its steps have an even spectrum.
    steps = (abs(np.fft.rfft(np.diff(pieces[live]) * np.hanning(_PIECE - 1), _PIECE)) ** 2).mean(axis=0)
    if steps[breaths].max() < _OVER_DRIFT * steps[drift].mean() * (1 + 2 / math.sqrt(live.sum())):
        steady = [math.isfinite(breaths_per_min(piece, GRID_HZ)) for piece in pieces[live]]
        if np.mean(steady) < _STEADY:
            return 1.0
    return float(1 - live.mean())
