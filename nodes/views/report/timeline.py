"""Beats, gaps and markers, as the general sections draw and list them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from . import MUTED, RunFolder, shade
from .tables import Columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LONGEST_BEAT_S = 2.5
COUNTS = ("beats", "ok", "reasons")
_MOST_DRAWN = 20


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
    """Shade the gaps, and draw the markers if they are few."""
    spans = gap_spans(run, run.duration_s / 1000)
    marks = markers(run)
    for axes in plots:
        shade(axes, spans)
        if len(marks) <= _MOST_DRAWN:
            for time_s, text in marks:
                axes.axvline(time_s, color=MUTED, linewidth=0.7, linestyle="--")
                if axes is plots[0]:
                    place = axes.get_xaxis_transform()
                    axes.text(time_s, 1.02, text[:16], transform=place, size=7, rotation=30, rotation_mode="anchor")
