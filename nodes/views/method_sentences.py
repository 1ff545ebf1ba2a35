"""What the paragraph on methods says of the nodes that all studies share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .outcomes import LEAST_BEATS, LEAST_USABLE_PCT

if TYPE_CHECKING:
    from .report import RunFolder

POINTS = {
    "tangent": "the intersecting-tangent foot",
    "patching": "diastole patching (Vardoulis et al. 2013)",
    "minimum": "the diastolic minimum",
    "max_slope": "the steepest point of the upstroke",
    "second_derivative": "the maximum of the second derivative",
}
"""How each method times a pulse."""
_CONTOUR = {
    "crest_time_ms": "the crest time, from the foot to the systolic peak",
    "width_ms": "the width at half height",
    "ageing_index": "the ageing index (b − c − d − e)/a",
    "augmentation_index_pct": "the augmentation index, late less early systolic pressure over pulse pressure",
    "perfusion_index_pct": "the perfusion index, the amplitude over the steady light",
}


def nothing(run: RunFolder, node: str) -> str:
    """For a step that changes no result, or that another's sentence covers."""
    return ""


def pulse_beats(run: RunFolder, node: str) -> str:
    settings = run.settings(node)
    text = (
        f"Pulse signals were {'inverted and ' if settings['invert'] else ''}smoothed forward and backward with a FIR "
        f"low-pass filter (-3 dB at {settings['smoothing_hz']:g} Hz in one pass), and their fiducial points were "
        "located between samples"
    )
    if settings.get("timing") == "smoothed" and settings.get("timing_hz", 0) > settings["smoothing_hz"]:
        timing_hz = run.summary.get(node, {}).get("timing_hz")
        text += f", the foot in a band up to {timing_hz:.3g} Hz" if timing_hz else ""
    if "b_a" in run.info["streams"][node]["headline"]:
        text += "; b/a is the ratio of the first minimum of the second derivative to its first maximum"
    return text + "." + _contour(run)


def _contour(run: RunFolder) -> str:
    """It is the same for all of a run's detectors, so that the paragraph has it once."""
    summaries = [run.summary.get(node, {}) for node in run.nodes("pulse_beats")]
    told = [
        words
        for column, words in _CONTOUR.items()
        if any(each.get(column, {}).get("median") is not None for each in summaries)
    ]
    return f" Of each pulse were taken: {'; '.join(told)}." if told else ""


def qrs_beats(run: RunFolder, node: str) -> str:
    scale = run.settings(node).get("time_scale", 1)
    scaled = f", with the detector's time constants scaled by {scale:g}" if scale != 1 else ""
    return f"R peaks were detected in the ECG{scaled}, and ectopic or noisy beats were rejected."


def flow_beats(run: RunFolder, node: str) -> str:
    return "Heartbeats were detected in the blood velocity."


def pwv(run: RunFolder, node: str) -> str:
    """Without a distance the limits are not applied. An examination, which has no summary here, speaks for itself."""
    settings = run.settings(node)
    if not run.info["streams"][node]["headline"]:
        return ""
    text = f"The transit time of each heartbeat was measured by {POINTS[settings['method']]}"
    if "pwv_m_s" not in run.info["streams"][node]["headline"]:
        return text + "."
    return (
        f"{text}, and pulse wave velocity (PWV) was the path length divided by it (Spronck et al. 2024); beats outside "
        f"{settings['min_m_s']:g} to {settings['max_m_s']:g} m/s were rejected."
    )


def arrival(run: RunFolder, node: str) -> str:
    if not run.info["streams"][node]["headline"]:
        return ""
    return f"The pulse arrival time was measured from the R peak to {POINTS[run.settings(node)['method']]}."


def beat_levels(run: RunFolder, node: str) -> str:
    channel = (run.info["streams"][node]["signal"] or {}).get("channels", ["signal"])[0]
    return f"The mean of the {channel} over each cardiac cycle was taken, with its systolic and diastolic value."


def breathing_rate(run: RunFolder, node: str) -> str:
    return "The breathing rate was measured in each half minute."


def fir(run: RunFolder, node: str) -> str:
    settings = run.settings(node)
    edges = [
        f"{word} {settings[key]:g} Hz" for word, key in (("above", "low_hz"), ("below", "high_hz")) if settings[key]
    ]
    only_minimum = any(node in run.inputs(each, "band") for each in run.nodes("band_minimum"))
    subject = "For the diastolic minimum, the signals were" if only_minimum else "The signals were"
    return f"{subject} passed {' and '.join(edges)} (-6 dB) by a linear-phase FIR filter, with its delay taken out."


def described_filter(run: RunFolder, node: str) -> str:
    """A filter describes itself in its output's list of filters."""
    stream = run.info["streams"][node]
    return f"{', '.join(stream['channels'])} passed a filter: {stream['filters'][-1]}." if stream.get("filters") else ""


def conditions(run: RunFolder, node: str) -> str:
    settings = run.settings(node)
    if not settings["conditions"]:
        return ""
    settling = f", after the first {settings['settle_s']:g} s" if settings["settle_s"] else ""
    return (
        f"Each condition was analysed by itself{settling}; a measure of each beat is the median of the good beats, and "
        f"needed {LEAST_BEATS} of them and good signal for {LEAST_USABLE_PCT:g}% of the time."
    )
