"""What the spectra give to conditions and cohorts."""

from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import Any

import numpy as np

from ...views.labels import label
from ...views.outcomes import StudyOutcome, StudySpectrum

_SPLIT_HZ = 0.15
_STIFFNESS = ("b_a", "pwv")
_REPEATING = ("systolic_pressure", "diastolic_pressure")  # the mean pressure stands for them


def outcomes(summary: Mapping[str, Any]) -> Iterator[StudyOutcome]:
    """The bands of each series, and the number and the power of the components of each stiffness series."""
    for name, series in summary["series"].items():
        if name in _REPEATING:
            continue
        usable_pct = 100 - series["bridged_pct"] - series["missing_pct"]
        squared = f"({series['unit']})²" if series["unit"] else ""
        found: dict[str, tuple[Any, str]] = {
            "lf_nu": (series["lf_nu"], "n.u."),
            "hf_nu": (series["hf_nu"], "n.u."),
            "lf_power": (series["lf_power"], squared),
            "hf_power": (series["hf_power"], squared),
        }
        if "components" in summary and name in _STIFFNESS:
            found |= _components([peak for peak in summary["components"] if peak["series"] == name])
        for key, (value, unit) in found.items():
            reason = series["reason"] or ("no such component" if value is None else "")
            primary = name in _STIFFNESS and key in ("lf_nu", "unique_components")
            yield StudyOutcome(f"{name}_{key}", value, reason, unit, usable_pct=usable_pct, primary=primary)


def _components(peaks: list[Mapping[str, Any]]) -> dict[str, tuple[Any, str]]:
    unique = [peak for peak in peaks if peak["unique"]]
    low = [peak["power_nu"] for peak in unique if peak["frequency_hz"] < _SPLIT_HZ]
    high = [peak["power_nu"] for peak in unique if peak["frequency_hz"] >= _SPLIT_HZ]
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
                title=label("b_a_abs" if name == "b_a" else name, ""),
                frequency_hz=np.array(details["frequency_hz"], float),
                power_nu=np.array(curves["power_nu"], float),
                components=[(peak["frequency_hz"], peak["power_nu"], peak["significant"]) for peak in peaks],
            )
