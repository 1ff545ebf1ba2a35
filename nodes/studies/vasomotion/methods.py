"""What the paragraph on methods says of the spectra."""

from itertools import pairwise

from ...kernels.wavelets import SURROGATES
from ...views.methods import in_words
from ...views.report import RunFolder
from .rows import BANDS
from .spectrum import LF_HF_HZ


def spectra(run: RunFolder, node: str) -> str:
    settings = run.settings(node)
    low_hz, split_hz, high_hz = settings.get("lf_hf_hz", LF_HF_HZ)
    return (
        "The values of the good beats were interpolated linearly to 4 Hz, and spectra from 0.008 to 0.45 Hz were "
        f"computed by FFT over the last {settings['window_s']} s, or over all the time where it was shorter. They were "
        "normalised to a sum of 100 and smoothed with a 23-point Henderson average; "
        f"LF was {low_hz:g} to {split_hz:g} Hz and HF {split_hz:g} to {high_hz:g} Hz. A series with more than "
        f"{settings['most_bridged_pct']:g}% interpolated over rejected beats or missing was not used."
    )


def vasomotion(run: RunFolder, node: str) -> str:
    return (
        f"{spectra(run, node)} A peak of b/a or PWV was called unique if no recorded series of mean pressure, heart "
        "period or breathing had one within 6.6 mHz, and significant if it stood above the series' own background "
        f"(5% over the whole band) and no systemic series explained it.{_wavelets(run, node)}"
    )


def _wavelets(run: RunFolder, node: str) -> str:
    if not (limits_hz := run.settings(node).get("wavelet_bands_hz")):
        return ""
    ranges = zip(BANDS, pairwise(limits_hz), strict=True)
    bands = in_words(f"{band} ({low:g} to {high:g} Hz)" for band, (low, high) in ranges)
    return (
        " The same series were transformed with a Morlet wavelet (ω0 = 2π), and their power outside the cone of "
        f"influence was integrated over the {bands} band, up to half the heart rate. Wavelet phase coherence was "
        f"averaged over each band, and tested at 5% against {SURROGATES} surrogates with random Fourier phases."
    )
