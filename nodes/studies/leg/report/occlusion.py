"""The node `occlusion`: the states, their Gaussian fits, and the recovery."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....views.labels import quantity
from ....views.report import (
    COLOURS,
    INK,
    MUTED,
    Block,
    Heading,
    Plot,
    RunFolder,
    Table,
    Text,
    label,
    shade,
    subplots,
    time_axis,
)
from ....views.report.tables import Columns
from ..cuff.findings import STIFFNESS, THIRD

ORDER = 30

_MOST_FITS = 12


def covers(run: RunFolder) -> list[str]:
    return run.nodes("occlusion")


def blocks(run: RunFolder) -> Iterator[Block]:
    for node in covers(run):
        yield Heading("Cuff occlusion")
        found = run.summary.get(node)
        course = run.table(node)
        if not found or not found["states"]:
            yield Text("The run has no result: it was cut short, or found no pulse.", "warning")
            continue
        states = found["states"]
        names = [*STIFFNESS, *THIRD, *dict.fromkeys(each["reference"] for each in found["correlations"])]
        measures = {
            name: label(name, run.unit(node, name)) for name in names if any(s.get(name) is not None for s in states)
        }
        if len(states) == 1:
            yield Text(
                "There is only one state. Set the others with markers, or with the parameter timetable.", "warning"
            )
        yield Table(
            ["State", "From (s)", "To (s)", "Good beats", *measures.values()],
            [
                [_title(s["state"]), s["start_s"], s["end_s"], s["beats"], *(s[name] for name in measures)]
                for s in states
            ],
            "Medians of the good beats in each state.",
            {"From (s)": 0, "To (s)": 0},
            [not state["ok"] for state in states],
        )
        if course and len(course["time_s"]) and measures:
            yield _course(run, course, states, measures)
        yield Heading("Gaussian decomposition", 2)
        yield _fits(found["gaussians"])
        if contours := run.info["details"].get(node, {}).get("contours"):
            yield _contours(
                [(fit["state"], contours[fit["state"]]) for fit in found["gaussians"] if fit["state"] in contours]
            )
        if course and len(course["time_s"]) and np.isfinite(course["since_release_s"]).any():
            yield from _recovery(course, found["recovery"])
        if found["correlations"]:
            yield Heading("Reference measures", 2)
            yield Table(
                ["Reference", "Against", "r over states", "States", "r over 5 s steps", "Steps"],
                [
                    [
                        quantity(c["reference"]),
                        quantity(c["measure"]),
                        c["r_states"],
                        c["states"],
                        c["r_course"],
                        c["steps"],
                    ]
                    for c in found["correlations"]
                ],
                "Pearson's r. Steps that follow each other are not independent, so no P value is given.",
                {"r over states": 2, "r over 5 s steps": 2},
            )


def _title(state: str) -> str:
    return state.replace("_", " ").capitalize()


def _course(run: RunFolder, course: Columns, states: list[dict[str, Any]], measures: dict[str, str]) -> Plot:
    figure, plots = subplots(len(measures), height=1.3, sharex=True)
    for index, (axes, (name, title)) in enumerate(zip(plots, measures.items(), strict=True)):
        axes.plot(course["time_s"], course[name], ".-", color=COLOURS[index % len(COLOURS)])
        shade(axes, [(state["start_s"], state["end_s"]) for state in states[1::2]], alpha=0.13)
        axes.set_ylabel(title.replace(" (", "\n("))
    for state in states[:20]:
        middle_s = (state["start_s"] + state["end_s"]) / 2
        place = plots[0].get_xaxis_transform()
        plots[0].text(
            middle_s, 1.03, _title(state["state"]), transform=place, size=7.5, rotation=40, rotation_mode="anchor"
        )
    time_axis(plots[-1], run.duration_s, run.start_s, run.wall)
    return Plot(figure, "Medians over every 5 s. A probe below the cuff has no pulse during the occlusion.")


def _fits(fits: list[dict[str, Any]]) -> Table:
    numbers = {"μ2 − μ1": "delay", "H2/H1": "h2_h1", "Residual": "residual"}
    return Table(
        ["State", "Beats kept", *numbers, "Remark"],
        [
            [
                _title(fit["state"]),
                fit["beats"],
                *(fit[key] for key in numbers.values()),
                fit["reason"] or (f"at the limit of {fit['at_limit']}" if fit["at_limit"] else ""),
            ]
            for fit in fits
        ],
        "The occluded beat gives μ3 − μ1 and the widths. In the other states g2 and g4 are g1 and g3 after one shared "
        "delay, with H1 > H2 > H4 and H1 > H3 > H4. Delays are shares of the beat; the residual is an RMS.",
        dict.fromkeys(numbers, 3),
        [not fit["ok"] for fit in fits],
    )


def _contours(contours: list[tuple[str, Any]]) -> Plot:
    drawn = contours[:_MOST_FITS]
    figure, plots = subplots(math.ceil((len(drawn) + 1) / 3), 3, height=1.9, sharey=True)
    together = plots[len(drawn)]
    for index, (axes, (state, curves)) in enumerate(zip(plots, drawn, strict=False)):
        beat = np.array(curves["beat"])
        times = np.arange(len(beat)) / len(beat)
        axes.plot(times, beat, color=MUTED, linewidth=2.4, alpha=0.55, label="beat")
        if curves["parts"]:
            parts = np.array(curves["parts"])
            axes.plot(times, parts.sum(axis=0), color=INK, linewidth=0.8, label="fit")
            for number, part in enumerate(parts):
                if part.any():
                    axes.plot(times, part, color=COLOURS[number], linewidth=0.9, label=f"g{number + 1}")
        axes.set(title=_title(state), xlim=(0, 1))
        aligned = times - times[int((beat > 0.5).argmax())]
        together.plot(aligned, beat, color=COLOURS[index % len(COLOURS)], linewidth=0.9, label=_title(state))
    plots[0].legend(fontsize=7)
    together.set_title("All, from half their rise")
    together.legend(fontsize=7)
    for axes in plots[len(drawn) + 1 :]:
        axes.remove()
    return Plot(figure, "Each state's representative beat at unit height and length, with its components.")


def _recovery(course: Columns, found: dict[str, Any]) -> Iterator[Block]:
    yield Heading("Recovery after release", 2)
    known = [name for name in STIFFNESS if found[name]["change_pct"] is not None]
    if not known:
        yield Text(
            "There is no recovery curve: the baseline or the time after release has too few good beats.", "warning"
        )
        return
    figure, (axes,) = subplots(height=2.0)
    since_s = course["since_release_s"]
    for name, colour in zip(known, COLOURS, strict=False):
        axes.plot(since_s, course[STIFFNESS[name]], ".-", color=colour, label=quantity(name))
    axes.axhline(100, color=MUTED, linewidth=0.8, linestyle="--")
    axes.set(xlabel="Time since release (s)", ylabel="% of baseline", xlim=(0, None))
    axes.legend()
    yield Plot(figure, "The recovery curve.")
    yield Table(
        ["Measure", "Largest change (%)", "At (s)", "Half recovered at (s)"],
        [
            [quantity(name), *(found[name][key] for key in ("change_pct", "peak_s", "half_recovery_s"))]
            for name in known
        ],
        "The largest change in the first minute. One within the scatter of the curve is given no times.",
        {"Largest change (%)": 1, "At (s)": 0, "Half recovered at (s)": 0},
    )
