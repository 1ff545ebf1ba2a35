"""The carotid-femoral examination with one sensor and an ECG."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ....views.report import (
    COLOURS,
    MUTED,
    Block,
    Heading,
    KeyFigure,
    KeyFigures,
    Plot,
    RunFolder,
    Table,
    Text,
    plot_wave,
    subplots,
)
from ....views.report.tables import Columns
from . import common as shared
from .sites import draw, mark, method_at, no_waveforms, site_at, waves_of

ORDER = 11
_CHECKED = ("heart_rate", "mean_pressure", "systolic_pressure", "diastolic_pressure")


def covers(run: RunFolder) -> list[str]:
    return shared.with_form(run, "cfpwv_gated")


def blocks(run: RunFolder) -> Iterator[Block]:
    for node in run.nodes("cfpwv_gated"):
        found = run.summary.get(node, {})
        beats = run.table(node)
        yield from shared.opening(run, node, "Carotid-femoral PWV, gated by the ECG", found)
        if not found:
            continue
        found = found | {"method": method_at(run, node, "arrival", found)}
        if not found["reason"]:
            yield KeyFigures(shared.final_figures(found, "the sites in turn"))
            yield Text(f"PTT is the femoral's mean arrival time from the R peak, less the carotid's. {shared.NORMS}")
        header = ["Site", "Beats", "Arrival (ms)", "SD (ms)", "Heart rate (bpm)", "Mean pressure (mmHg)"]
        rows = [
            [s["site"], s["beats"], s["arrival_ms"]["mean"], s["arrival_ms"]["sd"], s["rate_bpm"], s["pressure_mmhg"]]
            for s in found["sites"]
        ]
        caption = f"Over each site's stretches.{shared.rejected(found['rejected'])}"
        yield Table(header, rows, caption, dict.fromkeys(header[2:], 1))
        if changes := found["change_pct"]:
            rows = [
                [name.replace("_", " "), changes[name], abs(changes[name]) < 5] for name in _CHECKED if name in changes
            ]
            yield Table(["From carotid to femoral", "Change (%)", "Under 5%"], rows, decimals={"Change (%)": 1})
        if found.get("averaged"):
            yield from _averaged(found["averaged"], run.info["details"].get(node, {}))
        yield from shared.case_form(run, node, shared.distances(found))
        for index, site in enumerate(found["sites"]):
            if site["stretches"] and beats is not None:
                yield Heading(f"At the {site['site']}", 2)
                yield _waves(run, node, found["method"], site, beats, COLOURS[index])


def _averaged(found: Mapping[str, Any], details: Mapping[str, Any]) -> Iterator[Block]:
    yield Heading("ECG-averaged value, outside the protocol", 2)
    if found["reason"]:
        yield Text(f"There is none. {found['reason']}", "warning")
    else:
        interval = f"95% CI {found['lower_m_s']:.2f} to {found['upper_m_s']:.2f}"
        speed = KeyFigure("Averaged PWV", found["pwv_m_s"], "m/s", interval, "warning", 2)
        yield KeyFigures([speed, KeyFigure("Averaged PTT", found["ptt_ms"], "ms", "by tangent", decimals=1)])
        yield Text("This is not the examination's final value. The interval covers the scatter of the beats alone.")
    waves = {name: np.array(wave) for name, wave in details.get("averages", {}).items() if np.ptp(wave or [0])}
    if waves:
        figure, (axes,) = subplots(1, height=2.2)
        for site, colour in zip(found["sites"], COLOURS, strict=False):
            if (wave := waves.get(site["site"])) is not None:
                times_ms = np.arange(len(wave)) - details["before_ms"]
                label = f"{site['site']}, {site['beats']} beats"
                axes.plot(times_ms, (wave - wave.min()) / np.ptp(wave), color=colour, label=label)
                if site["arrival_ms"] is not None:
                    axes.axvline(site["arrival_ms"], color=colour, linewidth=0.8, linestyle="--")
        axes.set(xlabel="Time from the R peak (ms)", ylabel="Mean wave")
        axes.legend()
        yield Plot(figure, "Each site's mean wave at unit height. The dashed lines are the feet.")


def _waves(run: RunFolder, node: str, method: str, site: Mapping[str, Any], beats: Columns, colour: str) -> Block:
    spans = [(each["start_s"] - 0.2, each["end_s"]) for each in site["stretches"]]
    figure, axes = subplots(2 * len(spans), height=0.85, height_ratios=[1, 2] * len(spans))
    for span, upper, lower in zip(spans, axes[::2], axes[1::2], strict=True):
        waves = waves_of(run, [site_at(run, node, "pulses"), site_at(run, node, "arrival", "qrs_beats")], span)
        if not waves:
            return no_waveforms(run)
        (sensor, pulse), (_, lead) = waves
        inside = (beats["time_s"] >= span[0]) & (beats["time_s"] < span[1])
        r_s = beats["r_s"][inside]
        ok = beats["ok"][inside]
        ecg = (lead.times, lead.values)
        plot_wave(upper, *ecg, MUTED)
        mark(upper, ecg, r_s, ok)
        upper.set(xlim=span, ylabel="ECG")
        upper.tick_params(labelbottom=False)
        drawn = draw(lower, sensor, pulse, sensor.band if method == "minimum" else sensor.smoothing, span, colour)
        mark(lower, drawn, r_s + beats["arrival_ms"][inside] / 1000, ok)
        lower.set_ylabel(site["site"])
    axes[-1].set_xlabel("Time (s)")
    return Plot(figure, "Each stretch, with circles at the R peaks and at the points of the pulse that were timed.")
