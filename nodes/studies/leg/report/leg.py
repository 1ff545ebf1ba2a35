"""The node `leg`: each attempt, and the repeatability."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ....views.labels import clock, shown
from ....views.report import (
    COLOURS,
    Block,
    Heading,
    KeyFigure,
    KeyFigures,
    Plot,
    RunFolder,
    Table,
    Text,
    plot_trend,
    shade,
    subplots,
    time_axis,
)
from ....views.report.timeline import shade_conditions

ORDER = 35

_SEGMENTS = {"thigh": "Thigh", "calf": "Calf", "leg": "Whole leg"}
_SITES = ("femoral", "popliteal", "tibial")


def covers(run: RunFolder) -> list[str]:
    return [each for node in run.nodes("leg") for each in (node, *_feeders(run, node, [*_SEGMENTS, *_SITES]))]


def blocks(run: RunFolder) -> Iterator[Block]:
    for node in run.nodes("leg"):
        yield Heading("Leg arteries")
        found = run.summary.get(node)
        if not found or not found["attempts"]:
            yield Text("There is no attempt: the run was cut short, or no two probes had good pulses.", "warning")
        else:
            yield KeyFigures([_key_figure(title, found[f"{name}_pwv_m_s"]) for name, title in _SEGMENTS.items()])
            if len(found["attempts"]) == 1:
                yield Text("A CV needs two attempts or more: mark them, or set attempt_s or earlier.", "note")
            yield _attempts(found, {f"{name}_pwv_m_s": f"{title} (m/s)" for name, title in _SEGMENTS.items()}, 2)
            shapes = {"b_a_abs": "|b/a|", "d_s_ratio": "d/s"}
            yield _attempts(found, {f"{s}_{key}": f"{title} {s}" for key, title in shapes.items() for s in _SITES}, 3)
        yield _course(run, node, found["attempts"] if found else [])


def _feeders(run: RunFolder, node: str, ports: list[str]) -> list[str]:
    return [run.inputs(node, port)[0] for port in ports]


def _key_figure(title: str, found: dict[str, Any]) -> KeyFigure:
    note = f"mean of {found['attempts']} attempts, CV {shown(found['cv_pct'], 1)}%" if found["attempts"] > 1 else ""
    return KeyFigure(f"{title} PWV", found["mean"], "m/s", note, decimals=1)


def _attempts(found: dict[str, Any], columns: dict[str, str], decimals: int) -> Table:
    rows = [
        [f"{number}: {Path(each['run']).name} {clock(each['start_s'])} to {clock(each['end_s'])}"]
        + [shown(each[name], decimals) for name in columns]
        for number, each in enumerate(found["attempts"], 1)
    ]
    for title, key, places in (("Mean", "mean", decimals), ("SD", "sd", decimals), ("CV (%)", "cv_pct", 1)):
        rows.append([title, *(shown(found[name][key], places) for name in columns)])
    caption = "An attempt's value is the median of its good beats, of which it needs 10."
    return Table(["Attempt", *columns.values()], rows, caption, right=list(columns.values()))


def _course(run: RunFolder, node: str, attempts: list[dict[str, Any]]) -> Plot:
    figure, plots = subplots(3, height=1.2, sharex=True)
    streams = _feeders(run, node, list(_SEGMENTS))
    for axes, stream, title, colour in zip(plots, streams, _SEGMENTS.values(), COLOURS, strict=False):
        if (table := run.table(stream)) and len(table["time_s"]):
            plot_trend(axes, table["time_s"], table["pwv_m_s"], table["ok"], colour)
        shade(axes, [(each["start_s"] + 0.5, each["end_s"] - 0.5) for each in attempts if not each["run"]], alpha=0.1)
        axes.set_ylabel(f"{title}\nPWV (m/s)")
    shade_conditions(plots, run)
    time_axis(plots[-1], run.duration_s, run.start_s, run.wall)
    return Plot(figure, "PWV of each good beat. Attempts are shaded.")
