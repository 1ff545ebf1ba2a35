"""The validation report."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pulsegraph.nodes.views.report import (
    COLOURS,
    INK,
    MUTED,
    Block,
    Facts,
    Heading,
    KeyFigure,
    KeyFigures,
    Plot,
    Table,
    Text,
    subplots,
)
from pulsegraph.nodes.views.report.blocks import Tone

from .analysis import Pairs, against_reference, bland_altman, repeats, strata
from .pairs import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TONES: dict[str, Tone] = {"good": "good", "acceptable": "warning", "fail": "alarm"}
_LIMITS = {"Mean (m/s)": "mean_m_s", "SD (m/s)": "sd_m_s", "Mean − 2 SD": "lower_m_s", "Mean + 2 SD": "upper_m_s"}
_DESIGNS = {
    "simultaneous": "Each of three test readings is compared with the reference reading taken with it.",
    "alternating": "Each of three test readings is compared with the mean of the reference readings on either side.",
}


def blocks(study: Study, found: Mapping[str, Any]) -> Iterator[Block]:
    """The page for a study and its analysis."""
    yield from _verdict(found)
    yield Heading("Cohort")
    words = {True: "met", False: "NOT MET", None: "not known"}
    yield Table(["Requirement", "Found", "Result"], [[*check[:2], words[check.ok]] for check in found["cohort"]])
    yield from _left_out(study, found)
    yield from _agreement(study, found)
    yield from _retest(study, found)
    yield Heading("Participants")
    header = ["Participant", "Age", "Sex", "BMI", "Reference (m/s)", "Test (m/s)", "Difference (m/s)"]
    rows = [
        [p.name, p.age, p.sex, p.bmi, p.reference_m_s, p.test_m_s, p.test_m_s - p.reference_m_s]
        for p in study.participants
    ]
    yield Table(header, rows, decimals={"Age": 0, "BMI": 1, **dict.fromkeys(header[4:], 2)})
    yield Heading("Method")
    yield Text(
        f"After Spronck et al. 2024, Hypertension 81:183. {_DESIGNS[found['design']]} A participant's difference is "
        "the mean of these three, test less reference; the mean and the sample SD are taken over participants. The "
        "size of the mean and the SD are rounded up to 0.05 m/s. The error is the bound within which 85% of a normal "
        "distribution with that mean and SD lies, rounded up to 0.01 m/s: good up to 1.0 m/s, acceptable up to 1.5."
    )
    yield Facts({"File": found["file"], "SHA-256": found["sha256"], "pulsegraph version": found["software_version"]})


def _verdict(found: Mapping[str, Any]) -> Iterator[Block]:
    tone = _TONES[found["verdict"]]
    yield KeyFigures(
        [
            KeyFigure("Verdict", found["verdict"], note="" if found["cohort_ok"] else "on the error alone", tone=tone),
            KeyFigure("Error", found["error_m_s"], "m/s", "85% lie within it", tone, 2),
            KeyFigure("Mean difference", found["mean_m_s"], "m/s", f"rated as {found['rounded_mean_m_s']:.2f}", "", 2),
            KeyFigure("SD", found["sd_m_s"], "m/s", f"rated as {found['rounded_sd_m_s']:.2f}", "", 2),
            KeyFigure("Participants", found["participants"], note=f"of {found['rows']} rows"),
        ]
    )
    yield from (Text(note, "warning") for note in found["notes"])


def _left_out(study: Study, found: Mapping[str, Any]) -> Iterator[Block]:
    yield Heading("Rows left out", 2)
    if not study.left_out:
        yield Text("None: every row is in the analysis.")
        return
    yield Table(["Reason", "Rows"], list(found["left_out_by_reason"].items()))
    yield Table(["Line", "Participant", "Reason", "Detail"], study.left_out)


def _agreement(study: Study, found: Mapping[str, Any]) -> Iterator[Block]:
    yield Heading("Agreement with the reference")
    figure, axes = subplots(1, height=3.2)
    _draw(axes[0], "everyone", against_reference(study.participants), "Test − reference")
    yield Plot(
        figure, "Bland-Altman plot: the mean (solid), the mean ± 2 SD (dashed) and the regression line (orange)."
    )
    header = ["Stratum", "Participants", *_LIMITS, "Slope", "Intercept (m/s)", "R²", "P"]
    rows = [
        [row["stratum"], row["participants"], *(row[key] for key in _LIMITS.values())]
        + [row["regression"][key] for key in ("slope", "intercept_m_s", "r2")]
        + [_p_value(row["regression"]["p"])]
        for row in [{"stratum": "everyone", **found}, *found["strata"]]
    ]
    yield Table(header, rows, decimals=dict.fromkeys(header[2:], 2) | {"Slope": 3})
    if groups := strata(study.participants):
        figure, axes = subplots(math.ceil(len(groups) / 2), 2, height=2.3, sharex=True, sharey=True)
        for each, (name, group) in zip(axes, groups.items(), strict=False):
            _draw(each, name, against_reference(group), "Test − reference")
        for spare in axes[len(groups) :]:
            spare.set_visible(False)
        yield Plot(figure, "Bland-Altman plots by sex and by age group.")


def _retest(study: Study, found: Mapping[str, Any]) -> Iterator[Block]:
    yield Heading("Test-retest")
    header = ["Device", "Readings", *_LIMITS, "CV (%)"]
    keys = ["device", "readings", *_LIMITS.values(), "cv_pct"]
    yield Table(
        header,
        [[row[key] for key in keys] for row in found["test_retest"]],
        "The later reading less the earlier. The CV is the SD of two readings over their mean, averaged over people.",
        dict.fromkeys(_LIMITS, 2) | {"CV (%)": 1},
    )
    figure, axes = subplots(1, 2, height=2.3, sharex=True, sharey=True)
    for each, device in zip(axes, ("test", "reference"), strict=True):
        _draw(each, device, repeats(study.participants, device, 0), "Second − first")
    yield Plot(figure, "Bland-Altman plots of each device's second reading against its first.")


def _draw(axes: Axes, name: str, pairs: Pairs, difference: str) -> None:
    first, second = np.array(pairs).T
    levels = (first + second) / 2
    found = bland_altman(pairs)
    axes.plot(levels, second - first, "o", color=COLOURS[0], markersize=3.5, alpha=0.75)
    axes.axhline(found["mean_m_s"], color=INK, linewidth=1)
    title = f"{name}, n = {len(pairs)}"
    line = found["regression"]
    if len(pairs) > 1:
        for key in ("lower_m_s", "upper_m_s"):
            axes.axhline(found[key], color=MUTED, linewidth=1, linestyle="--")
        title += f": {found['mean_m_s']:.2f} (SD {found['sd_m_s']:.2f})"
    if math.isfinite(line["slope"]):
        ends = np.array([levels.min(), levels.max()])
        axes.plot(ends, line["intercept_m_s"] + line["slope"] * ends, color=COLOURS[1], linewidth=1.3)
        title += f", R² {line['r2']:.2f}, P {_p_value(line['p'])}"
    axes.tick_params(labelbottom=True, labelleft=True)
    axes.set(title=title, xlabel="Mean of the two (m/s)", ylabel=f"{difference} (m/s)")


def _p_value(p: float) -> str | None:
    if math.isnan(p):
        return None
    return "<0.001" if p < 0.001 else f"{p:.3f}"
