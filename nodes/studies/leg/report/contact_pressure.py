"""The nodes `contact_pressure` and `probe_drift`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....beats.reasons import Reason
from ....views.labels import clock, shown
from ....views.report import (
    ALARM,
    COLOURS,
    GOOD,
    Block,
    Heading,
    KeyFigure,
    KeyFigures,
    Plot,
    RunFolder,
    Table,
    Text,
    label,
    plot_trend,
    shade,
    subplots,
    time_axis,
)
from ....views.report.tables import Columns
from ....views.report.timeline import shade_conditions

ORDER = 25


def covers(run: RunFolder) -> list[str]:
    return run.nodes("contact_pressure", "probe_drift")


def blocks(run: RunFolder) -> Iterator[Block]:
    for node in covers(run):
        sweep = node in run.nodes("contact_pressure")
        yield Heading("Probe contact pressure" if sweep else "Probe drift")
        if node not in run.summary:
            yield Text("The run did not reach its result. Its tables hold the beats up to then.", "warning")
        else:
            yield from (_sweep if sweep else _drift)(run, node, run.summary[node])


def _sweep(run: RunFolder, node: str, found: dict[str, Any]) -> Iterator[Block]:
    optimal = found["optimal_beats"]
    optima = found["optima"]
    if found["ok"]:
        kpa = found["optimal_pressure_kpa"]
        cv_pct = optimal["b_a_cv_pct"]
        yield KeyFigures(
            [
                KeyFigure("Optimum at", found["optimal_time_s"], "s", "the highest maximum of OPP", decimals=1),
                KeyFigure(
                    "Optimal pressure",
                    kpa,
                    "kPa",
                    "needs a force channel in known units" if kpa is None else "",
                    decimals=1,
                ),
                KeyFigure("|b/a| there", optimal["b_a_abs"], note=f"{optimal['beats']} beats, CV {shown(cv_pct, 1)}%"),
            ]
        )
    else:
        yield Text(f"No optimum: {found['reason']}. Press slowly from light to hard, and ease off again.", "alarm")
    stream = run.inputs(node, "events")[0]
    if (table := run.table(stream)) and len(table["time_s"]):
        yield _course(run, stream, table, optima)
    if optima:
        columns = {"Sweep": "direction", "Time (s)": "time_s", "Pressure (kPa)": "pressure_kpa", "OPP": "opp"}
        columns |= {"Optimal beats": "beats", "|b/a|": "b_a_abs", "CV of |b/a| (%)": "b_a_cv_pct"}
        rows = [[each[key] for key in columns.values()] for each in optima]
        yield Table(list(columns), rows, "The last one is the reference for a later run.", {"CV of |b/a| (%)": 1})


def _course(run: RunFolder, stream: str, table: Columns, optima: list[dict[str, Any]]) -> Plot:
    force = "pressure_kpa" if np.isfinite(table["pressure_kpa"]).any() else "force"
    columns = ["opp", "mean_amplitude", "d_s_ratio", "b_a_abs"]
    if np.isfinite(table[force]).any():
        columns.insert(1, force)
    figure, plots = subplots(len(columns), height=1.15, sharex=True)
    for axes, column, colour in zip(plots, columns, COLOURS, strict=False):
        plot_trend(axes, table["time_s"], table[column], None if column == force else table["ok"], colour)
        shade(axes, [(each["from_s"] - 0.4, each["to_s"] + 0.4) for each in optima], GOOD)
        axes.set_ylabel(label(column, run.unit(stream, column)).replace(" (", "\n("))
    shade_conditions(plots, run)
    time_axis(plots[-1], run.duration_s, run.start_s, run.wall)
    return Plot(figure, "OPP is d/s times the mean amplitude, each a median of five beats. Optimal beats are shaded.")


def _drift(run: RunFolder, node: str, found: dict[str, Any]) -> Iterator[Block]:
    drifted = found["reasons"].get(Reason.PROBE_DRIFTED, 0)
    settings = run.settings(node)
    if drifted:
        yield Text(f"The probe drifted from its optimum, first at {clock(found['first_drift_s'])}.", "alarm")
    yield KeyFigures(
        [
            KeyFigure("Optimal beats", found["ok"], note=f"of {found['beats']}; {drifted} with the probe drifted"),
            KeyFigure("|b/a| over those", found["b_a_abs"]["mean"], note=f"mean; SD {shown(found['b_a_abs']['sd'])}"),
        ]
    )
    if (table := run.table(node)) and len(table["time_s"]):
        figure, (axes,) = subplots(height=1.6)
        axes.axhspan(100 - settings["opp_within_pct"], 100 + settings["opp_within_pct"], color=GOOD, alpha=0.1, lw=0)
        plot_trend(axes, table["time_s"], table["opp_pct"], table["ok"])
        plot_trend(axes, table["time_s"], table["opp_pct"], ~table["ok"], ALARM)
        axes.set_ylabel("OPP (% of reference)")
        time_axis(axes, run.duration_s, run.start_s, run.wall)
        yield Plot(figure, f"OPP against the optimum of {settings['reference']}. Red beats count as drifted.")
