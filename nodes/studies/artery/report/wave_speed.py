"""The node `wave_speed`: the ensemble's loop, its separated waves, and each beat."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....views.labels import shown
from ....views.report import (
    COLOURS,
    INK,
    MUTED,
    Block,
    Heading,
    KeyFigure,
    KeyFigures,
    Plot,
    RunFolder,
    Table,
    Text,
    plot_trend,
    subplots,
    time_axis,
)
from ....views.report.timeline import shade_conditions
from ..bias import BIAS, TYPICAL_BIAS_PCT
from ..separation import Curves

ORDER = 20

_PEAKS = {"forward_compression": "FCW", "backward_compression": "BCW", "forward_expansion": "FEW"}
_ENVELOPE = "A peak-velocity envelope in place of the mean velocity raises the result in proportion."


def covers(run: RunFolder) -> list[str]:
    return run.nodes("wave_speed")


def blocks(run: RunFolder) -> Iterator[Block]:
    for node in covers(run):
        yield Heading("Local wave speed")
        found = run.summary.get(node)
        curves = run.info["details"].get(node, {}).get("ensemble")
        if not found or not curves:
            yield Text(
                f"There is no result: {found['ensemble_reason'] if found else 'the run was cut short'}.", "warning"
            )
        else:
            yield from _ensemble(found, Curves(**{name: np.array(values, float) for name, values in curves.items()}))
        if (table := run.table(node)) and table["ok"].any():
            figure, plots = subplots(2, height=1.2, sharex=True)
            columns = {"c_m_s": "Wave speed\n(m/s)", "reflection_ms": "Reflection\ntime (ms)"}
            for axes, (name, title), colour in zip(plots, columns.items(), COLOURS, strict=False):
                plot_trend(axes, table["time_s"], table[name], table["ok"], colour)
                axes.set_ylabel(title)
                if found and found[name] is not None:
                    axes.axhline(found[name], color=MUTED, linewidth=0.8, linestyle="--")
            shade_conditions(plots, run)
            time_axis(plots[-1], run.duration_s, run.start_s, run.wall)
            yield Plot(figure, "Each good beat by itself. The dashed lines are the ensemble's values.")


def _ensemble(found: dict[str, Any], curves: Curves) -> Iterator[Block]:
    reason = found["ensemble_reason"]
    lag_ms = found["suspected_lag_ms"]
    note = f"the method is typically {TYPICAL_BIAS_PCT:g}% off"
    notes = found.get("notes", [])
    part = f"from {shown(found['fit_start_ms'], 0)} to {shown(found['fit_end_ms'], 0)} ms"
    figures = [
        KeyFigure("Wave speed", found["c_m_s"], "m/s", note, "warning" if reason or lag_ms or notes else "", 2),
        KeyFigure("r² of the straight part", found["r2"], "", part, decimals=4),
        KeyFigure("Reflection time", found["reflection_ms"], "ms", "onset to onset", decimals=0),
        KeyFigure("Reflection distance", found["reflection_m"], "m", "c × time / 2", decimals=2),
    ]
    if by_pressure := found.get("pressure_area_m_s"):
        figures.insert(1, KeyFigure("By pressure and area", by_pressure, "m/s", "median of the beats", decimals=2))
    yield KeyFigures(figures)
    yield from (Text(each, "warning") for each in notes)
    if reason:
        yield Text(f"The ensemble gives no wave speed: {reason}.", "warning")
    if lag_ms:
        text = f"The loop would be straighter with lag_ms changed by {lag_ms:+.0f}."
        yield Text(f"{text} Change it only if the instruments can cause such a lag.", "warning")
    yield _loop(curves, found["c_m_s"] or math.nan)
    if reason:
        return
    noise = f"Noise alone moves this mean of {found['ensemble_beats']} beats by {shown(found['c_error_m_s'], 2)} m/s."
    yield Text(f"{noise} {BIAS} {_ENVELOPE}", "note")
    yield _waves(curves, found)
    yield Table(
        ["Intensity peak", "Height (m²/s³)", "After the onset (ms)"],
        [
            [f"{name.replace('_', ' ').capitalize()} ({short})", found[f"{name}_m2_s3"], found[f"{name}_ms"]]
            for name, short in _PEAKS.items()
        ],
        "Intensity is dD/dt × dU/dt, so it does not depend on the sampling rate.",
        {"After the onset (ms)": 0},
    )


def _loop(curves: Curves, c_m_s: float) -> Plot:
    figure, (whole, early) = subplots(1, 2, height=2.9)
    ln_d = np.log(curves.diameter_mm)
    velocity = curves.velocity_m_s
    straight = curves.straight > 0
    rising = (curves.time_ms > -60) & (curves.time_ms < curves.time_ms[straight][-1] + 40)
    for axes, part, title in ((whole, slice(None), "The whole beat"), (early, rising, "Early systole")):
        ends = np.array([velocity[straight].min(), velocity[part].max()])
        line = ln_d[straight].mean() + (ends - velocity[straight].mean()) / (2 * c_m_s)
        axes.plot(ln_d[part], velocity[part], color=COLOURS[0], linewidth=1.2)
        axes.plot(ln_d[straight], velocity[straight], color=COLOURS[1], linewidth=3.5, label="straight part")
        axes.plot(line, ends, color=INK, linewidth=0.8, linestyle="--", label="slope 2c")
        axes.set(xlabel="ln D (D in mm)", ylabel="Velocity (m/s)", title=title)
        axes.locator_params("x", nbins=5)
    early.legend()
    return Plot(figure, "The ensemble's lnDU loop, and the part of it that was fitted.")


def _waves(curves: Curves, found: dict[str, Any]) -> Plot:
    figure, plots = subplots(3, height=1.5, sharex=True)
    pairs = {
        "Change of\ndiameter (mm)": (curves.forward_mm, curves.backward_mm),
        "Change of\nvelocity (m/s)": (curves.forward_m_s, curves.backward_m_s),
        "Intensity\n(m²/s³)": (curves.forward_m2_s3, curves.backward_m2_s3),
    }
    for axes, (title, (forward, backward)) in zip(plots, pairs.items(), strict=True):
        axes.plot(curves.time_ms, forward + backward, color=MUTED, linewidth=2.4, alpha=0.5, label="measured")
        axes.plot(curves.time_ms, forward, color=COLOURS[0], label="forward")
        axes.plot(curves.time_ms, backward, color=COLOURS[1], label="backward")
        for at_ms in (0, found["reflection_ms"] or 0):
            axes.axvline(at_ms, color=MUTED, linewidth=0.7, linestyle=":")
        axes.set_ylabel(title)
    for name, short in _PEAKS.items():
        if (height := found[f"{name}_m2_s3"]) is not None:
            offset = 0, 4 if height > 0 else -10
            plots[2].annotate(
                short, (found[f"{name}_ms"], height), offset, textcoords="offset points", ha="center", size=8
            )
    plots[0].legend()
    plots[2].margins(y=0.2)
    plots[2].set(xlabel="Time from the forward wave's onset (ms)", xlim=(-80, min(curves.time_ms[-1], 700)))
    return Plot(figure, "The separated waves. The dotted lines are the two onsets.")
