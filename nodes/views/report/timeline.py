"""Beats, gaps and markers, as the general sections draw and list them."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from ..condition_rows import conditions_of
from ..outcomes import LONGEST_BEAT_S
from . import COLOURS, MUTED, RunFolder, shade
from .tables import Columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COUNTS = ("beats", "ok", "reasons")
_MOST_DRAWN = 20
_LEAST_APART = 0.025  # of the axis, between two slanted texts


def beat_tables(run: RunFolder) -> dict[str, Columns]:
    """The tables with a judged row for each heartbeat, by their streams, as `RunFolder.measure_tables` has them."""
    return {
        stream: table
        for stream, table in run.measure_tables.items()
        if "ok" in table
        and (
            "rate_bpm" in run.info["streams"][stream]["types"]
            or (len(table["ok"]) > 1 and 0 < np.median(np.diff(table["time_s"])) <= LONGEST_BEAT_S)
        )
    }


def beat_summaries(run: RunFolder) -> dict[str, dict[str, Any]]:
    """The summaries of the nodes that judge beats, which all have the keys in `COUNTS`."""
    return {node: each for node, each in run.summary.items() if isinstance(each, dict) and set(COUNTS) <= set(each)}


def gap_spans(run: RunFolder, join_s: float = 0.0) -> list[tuple[float, float]]:
    """The stretches in which any channel is missing. Those less than `join_s` apart become one."""
    spans: list[tuple[float, float]] = []
    for gap in sorted(run.gaps, key=lambda gap: gap["start_s"]):
        start_s = gap["start_s"]
        end_s = max(run.duration_s, gap["start_s"]) if gap["end_s"] is None else gap["end_s"]
        if spans and start_s <= spans[-1][1] + join_s:
            spans[-1] = (spans[-1][0], max(spans[-1][1], end_s))
        else:
            spans.append((start_s, end_s))
    return spans


def markers(run: RunFolder) -> list[tuple[float, str]]:
    """The markers that the sources noted."""
    found = [marker for source in run.info["sources"].values() for marker in source.get("markers", ())]
    return sorted((marker["time_s"], marker["text"]) for marker in found)


def mark_timeline(plots: Sequence["Axes"], run: RunFolder) -> None:
    """Shade the conditions and the gaps, and draw the markers if they are few."""
    shade_conditions(plots, run)
    spans = gap_spans(run, run.duration_s / 1000)
    marks = markers(run)
    marks = marks if len(marks) <= _MOST_DRAWN else []
    for axes in plots:
        shade(axes, spans)
        for time_s, _ in marks:
            axes.axvline(time_s, color=MUTED, linewidth=0.7, linestyle="--")
    top = plots[0].get_xaxis_transform()
    for time_s, text in _spaced(marks, _LEAST_APART * (run.duration_s - run.start_s)):
        plots[0].text(time_s, 1.02, text, transform=top, size=7, rotation=30, rotation_mode="anchor")


def shade_conditions(plots: Sequence["Axes"], run: RunFolder) -> None:
    """Give each condition a colour, and its name if there is room."""
    top = plots[0].get_xaxis_transform()
    for (name, start_s, end_s, _), colour in zip(conditions_of(run.info), cycle(COLOURS)):
        for axes in plots:
            shade(axes, [(start_s, end_s)], colour, alpha=0.08)
        if end_s - start_s > 0.008 * len(name[:16]) * (run.duration_s - run.start_s):
            middle_s = (start_s + end_s) / 2
            plots[0].text(middle_s, 0.98, name[:16], transform=top, size=7.5, color=colour, ha="center", va="top")


def _spaced(marks: Sequence[tuple[float, str]], least_s: float) -> list[tuple[float, str]]:
    """The texts to print. Markers that lie too close for a text each share one."""
    groups: list[tuple[float, list[str]]] = []
    for time_s, text in marks:
        if not groups or time_s - groups[-1][0] >= least_s:
            groups.append((time_s, []))
        groups[-1][1].append(text[:16])
    return [(time_s, ", ".join(texts[:2]) + (", …" if texts[2:] else "")) for time_s, texts in groups]
