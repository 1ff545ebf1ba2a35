"""The node `dilation`: its result, and the course that it rests on."""

from collections.abc import Iterator
from typing import Any

from ...views.report import (
    ALARM,
    COLOURS,
    INK,
    MUTED,
    Block,
    Heading,
    KeyFigure,
    KeyFigures,
    Plot,
    RunFolder,
    Text,
    shade,
    subplots,
    time_axis,
)
from ...views.report.tables import Columns
from .findings import smoothed

ORDER = 25


def covers(run: RunFolder) -> list[str]:
    return run.nodes("dilation", "end_diastoles", "mean_velocities")


def blocks(run: RunFolder) -> Iterator[Block]:
    for node in run.nodes("dilation"):
        yield Heading("Flow-mediated dilation")
        found = run.summary.get(node, {})
        if not found or found["reason"]:
            yield Text(f"There is no result: {found.get('reason', 'the run was cut short')}.", "warning")
        else:
            yield _figures(found)
            yield from (Text(note, "warning") for note in found["notes"])
        if (table := run.table(node)) and table["ok"].any():
            yield _course(run, node, table, found)


def _figures(found: dict[str, Any]) -> KeyFigures:
    figures = [
        KeyFigure("Peak dilation", found["peak_pct"], "%", f"{found['change_mm']:+.3f} mm", decimals=1),
        KeyFigure("Baseline", found["baseline_mm"], "mm", f"{found['baseline_beats']} beats", decimals=3),
        KeyFigure("Peak", found["peak_mm"], "mm", decimals=3),
        KeyFigure("Time to peak", found["time_to_peak_s"], "s", "from the release", decimals=0),
    ]
    if found["shear_to_peak"] is not None:
        figures.append(KeyFigure("Shear up to the peak", found["shear_to_peak"], "", "4V/D, summed", decimals=0))
    return KeyFigures(figures)


def _course(run: RunFolder, node: str, table: Columns, found: dict[str, Any]) -> Plot:
    flow = next((run.table(each) for each in run.inputs(node, "flow")), None)
    figure, plots = subplots(2 if flow else 1, height=1.7 if flow else 2.4, sharex=True)
    times = table["time_s"][table["ok"]]
    diameters = table["diameter_mm"][table["ok"]]
    plots[0].plot(times, diameters, ".", color=COLOURS[0], markersize=2.5)
    plots[0].plot(times, smoothed(times, diameters, run.settings(node)["smoothing_s"]), color=INK, linewidth=0.7)
    plots[0].set_ylabel("Diameter (mm)")
    if found.get("baseline_mm"):
        plots[0].axhline(found["baseline_mm"], color=MUTED, linewidth=0.8, linestyle="--")
    if found.get("peak_mm"):
        plots[0].plot(
            found["release_s"] + found["time_to_peak_s"], found["peak_mm"], "o", color=ALARM, fillstyle="none"
        )
    if flow:
        plots[1].plot(
            flow["time_s"][flow["ok"]], flow["mean_velocity_cm_s"][flow["ok"]], ".", color=COLOURS[1], markersize=2.5
        )
        plots[1].set_ylabel("Velocity (cm/s)")
    for axes in plots if found.get("occlusion_s") is not None else ():
        shade(axes, [(found["occlusion_s"], found["release_s"] or run.duration_s)], alpha=0.13)
    time_axis(plots[-1], run.duration_s, run.start_s, run.wall)
    return Plot(figure, "Each good end-diastolic diameter, with their running mean. The occlusion is shaded.")
