"""What the paragraph on methods says of these measures."""

from ...views.report import RunFolder
from .pulse_variation import LEAST_BEATS_PER_BREATH


def _windows(run: RunFolder, node: str) -> str:
    settings = run.settings(node)
    rhythm = "" if settings["any_rhythm"] else ", and not in an irregular rhythm"
    return (
        f"as the median over windows of {settings['window_s']:g} s that began every {settings['update_s']:g} s, or "
        f"over all the time where it was shorter{rhythm}"
    )


def hrv(run: RunFolder, node: str) -> str:
    kind = run.summary.get(node, {}).get("kind", "heart rate variability")
    low_hz, split_hz, high_hz = run.settings(node)["lf_hf_hz"]
    return (
        f"{kind.capitalize()} (SDNN, RMSSD, pNN50, and by FFT the power from {low_hz:g} to {split_hz:g} Hz and from "
        f"{split_hz:g} to {high_hz:g} Hz) was taken from the intervals between two good beats, {_windows(run, node)}."
    )


def baroreflex(run: RunFolder, node: str) -> str:
    settings = run.settings(node)
    return (
        "Baroreflex sensitivity was the mean slope of the sequences of three or more beats in which systolic pressure "
        f"and the RR interval (lag {settings['lag_beats']}) both rose or both fell by at least "
        f"{settings['least_mmhg']:g} mmHg and {settings['least_ms']:g} ms, with r of {settings['least_r']:g} or more, "
        f"{_windows(run, node)}."
    )


def pulse_variation(run: RunFolder, node: str) -> str:
    from_levels = run.inputs(node, "beats")[0] in run.nodes("beat_levels")
    name, height = ("Pulse pressure", "pulse pressure") if from_levels else ("Pleth", "pulse amplitude")
    return (
        f"{name} variation was the largest less the smallest {height} within one breath over their mean, averaged over "
        f"the breaths of each half minute; it was not taken in an irregular rhythm or with fewer than "
        f"{LEAST_BEATS_PER_BREATH:g} beats to a breath."
    )
