"""What the spectra give to conditions and cohorts."""

from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import Any

import numpy as np

from ...views.labels import label, squared
from ...views.outcomes import StudyOutcome, StudySpectrum
from .spectrum import LF_HF_HZ

_STIFFNESS = ("b_a", "pwv")
_REPEATING = ("systolic_pressure", "diastolic_pressure")  # the mean pressure stands for them
_SYSTEMIC = ("mean_pressure", "rr", "pulse_interval", "resp")


def outcomes(summary: Mapping[str, Any]) -> Iterator[StudyOutcome]:
    """The bands of each series, the components of each stiffness series, and the main phase coherences.

    A coherence is given as its excess over the surrogates, since its own value rises as the window gets shorter.
    """
    for name, series in summary["series"].items():
        if name in _REPEATING:
            continue
        usable_pct = 100 - series["bridged_pct"] - series["missing_pct"]
        power_unit = squared(series["unit"])
        found: dict[str, tuple[Any, str]] = {
            "lf_nu": (series["lf_nu"], "n.u."),
            "hf_nu": (series["hf_nu"], "n.u."),
            "lf_power": (series["lf_power"], power_unit),
            "hf_power": (series["hf_power"], power_unit),
        }
        if "components" in summary and name in _STIFFNESS:
            peaks = [peak for peak in summary["components"] if peak["series"] == name]
            found |= _components(peaks, summary.get("lf_hf_hz", LF_HF_HZ)[1])
        for key, (value, unit) in found.items():
            reason = series["reason"] or ("no such component" if value is None else "")
            primary = name in _STIFFNESS and key in ("lf_nu", "unique_components")
            yield StudyOutcome(f"{name}_{key}", value, reason, unit, usable_pct=usable_pct, primary=primary)
        for band, each in summary.get("wavelet", {}).get(name, {}).items():
            yield StudyOutcome(f"{name}_{band}_power", each["power"], each["reason"], power_unit, usable_pct=usable_pct)
            reason = each["reason"] or ("not every band has a value" if each["relative_pct"] is None else "")
            yield StudyOutcome(f"{name}_{band}_pct", each["relative_pct"], reason, usable_pct=usable_pct)
    for each in summary.get("phase_coherence", ()):
        own = each["series"]
        other = each["other"]
        if other == f"distal_{own}" or (own in (*_STIFFNESS, "flux") and other in _SYSTEMIC):
            yield StudyOutcome(f"{own}_{other}_{each['band']}_excess_coherence", each["excess"], each["reason"])


def _components(peaks: list[Mapping[str, Any]], split_hz: float) -> dict[str, tuple[Any, str]]:
    unique = [peak for peak in peaks if peak["unique"]]
    low = [peak["power_nu"] for peak in unique if peak["frequency_hz"] < split_hz]
    high = [peak["power_nu"] for peak in unique if peak["frequency_hz"] >= split_hz]
    significant = [peak for peak in peaks if peak["significant"]]
    strongest = max(significant, key=lambda peak: peak["power_nu"], default=None)
    return {
        "unique_components": (len(unique), ""),
        "significant_components": (len(significant), ""),
        "lf_component_power_nu": (fmean(low) if low else None, "n.u."),
        "hf_component_power_nu": (fmean(high) if high else None, "n.u."),
        "rhythm_hz": (strongest["frequency_hz"] if strongest else None, "Hz"),
    }


def spectra(summary: Mapping[str, Any], details: Mapping[str, Any]) -> Iterator[StudySpectrum]:
    """The spectrum of each series that was accepted, with its unique components."""
    for name, curves in details.get("spectra", {}).items() if summary["ok"] else ():
        if name not in _REPEATING:
            peaks = [peak for peak in summary.get("components", ()) if peak["series"] == name and peak["unique"]]
            yield StudySpectrum(
                title=label(name, ""),
                frequency_hz=np.array(details["frequency_hz"], float),
                power_nu=np.array(curves["power_nu"], float),
                components=[(peak["frequency_hz"], peak["power_nu"], peak["significant"]) for peak in peaks],
            )
