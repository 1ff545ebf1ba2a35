"""How much of the run could be used, and why the rest could not; then what happened on the way."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pulsegraph.engine import Floats

from ...labels import clock
from ...outcomes import LONGEST_BEAT_S, row_lengths
from .. import Block, Heading, Plot, RunFolder, Table, Text, subplots, time_axis
from ..plots import fill_steps
from ..tables import Columns
from ..timeline import beat_summaries, beat_tables, gap_spans, markers

ORDER = 70

_MOST_ROWS = 25
_MOST_MARKERS = 200
_BINS = 500


def blocks(run: RunFolder) -> Iterator[Block]:
    yield Heading("Signal quality")
    beats = beat_tables(run)
    if beats and run.duration_s > run.start_s:
        yield from _usable(run, beats)
    if counts := [
        [node, each["beats"], each["ok"], _reasons(Counter(each["reasons"]))]
        for node, each in beat_summaries(run).items()
        if node not in beats
    ]:
        yield Table(["Node", "Beats", "Good", "Rejected as"], counts, "Nodes whose beats were written to no table.")
    yield from _gaps(run)
    if marks := markers(run):
        yield Heading("Markers")
        rows = [[run.when(time_s), time_s, text] for time_s, text in marks]
        unlisted = sum(source.get("markers_not_listed", 0) for source in run.info["sources"].values())
        caption = _cut(len(rows) + unlisted, _MOST_MARKERS)
        yield Table(["At", "Time (s)", "Text"], rows[:_MOST_MARKERS], caption, {"Time (s)": 3})
    if notices := run.info["notices"]:
        yield Heading("Notices")
        paced = run.info["live"] or run.info["options"]["realtime"]
        late = "" if paced else " A warning has the time that reading had reached, which is ahead of the analysis."
        rows = [[clock(each["time_s"]), each["level"], each["node"], each["text"]] for each in notices]
        yield Table(["At", "Kind", "Node", "Text"], rows[: 2 * _MOST_ROWS], _cut(len(rows), 2 * _MOST_ROWS) + late)


def usable_by(table: Columns, times: Floats) -> Floats:
    """The usable seconds up to each of `times`. A good beat lasts to the next, or if that is far, as long as most."""
    starts = table["time_s"]
    if len(starts) < 2:
        return np.zeros(len(times))
    lengths = row_lengths(starts)
    good = np.where(table["ok"], lengths, 0.0)
    totals = np.cumsum(good)
    corners = np.column_stack([starts, starts + lengths]).ravel()
    return np.asarray(np.interp(times, corners, np.column_stack([totals - good, totals]).ravel()))


def _usable(run: RunFolder, beats: dict[str, Columns]) -> Iterator[Block]:
    edges = np.linspace(run.start_s, run.duration_s, _BINS + 1)
    figure, (axes,) = subplots(height=0.24 * len(beats) + 0.1)
    rows: list[list[Any]] = []
    early = []
    for level, (stream, table) in enumerate(reversed(beats.items())):
        end_s = _examined_until(run, stream)
        if end_s < run.duration_s - LONGEST_BEAT_S:
            early.append(f" {stream} ended at {clock(end_s)}, and its share is of the time up to then.")
        usable = usable_by(table, np.minimum(edges, end_s))
        axes.barh(-level, end_s - edges[0], 0.7, edges[0], color="#f0c987")
        shares = np.diff(usable) / np.diff(edges)
        floor = np.full(len(shares), -level - 0.35)
        fill_steps(axes, edges, floor, floor + 0.7 * shares, color="#3d9a6c")
        reasons = Counter(table["reason"][~table["ok"]].tolist() if "reason" in table else ())
        usable_s = usable[-1] - usable[0]
        share = 100 * usable_s / (end_s - edges[0])
        rows.append([stream, clock(usable_s), share, len(table["ok"]), int(table["ok"].sum()), _reasons(reasons)])
    axes.set_yticks(-np.arange(len(beats)), [row[0] for row in rows])
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(False)
    time_axis(axes, run.duration_s, run.start_s, run.wall)
    yield Plot(figure, "Green is usable time; amber has rejected beats or none.")
    yield Table(
        ["Table", "Usable time", "Usable (%)", "Rows", "Good", "Rejected as"],
        rows,
        f"Usable time runs from each good beat to the next beat. If that is over {LONGEST_BEAT_S} s away, the median "
        "interval counts. The start and the end of the run are gaps to the beats beside them." + "".join(early),
        {"Usable (%)": 1},
    )


def _examined_until(run: RunFolder, stream: str) -> float:
    """An examination ends once it has enough, and its summary says when. Any other table goes on to the run's end."""
    end_s = run.summary.get(stream, {}).get("end_s")
    return end_s if isinstance(end_s, float) and run.start_s < end_s < run.duration_s else run.duration_s


def _reasons(counts: Counter[str]) -> str | None:
    return ", ".join(f"{reason or 'no reason'} {count}" for reason, count in counts.most_common()) or None


def _gaps(run: RunFolder) -> Iterator[Block]:
    if not run.gaps:
        yield Text(
            "No gap had been noted in the input." if run.info["status"] == "running" else "The input had no gap."
        )
        return
    missing_s = sum(end_s - start_s for start_s, end_s in gap_spans(run))
    unlisted = sum(source.get("gaps_not_listed", 0) for source in run.info["sources"].values())
    count = "1 gap" if len(run.gaps) == 1 else f"{len(run.gaps)} gaps"
    yield Heading("Gaps", 2)
    text = f"The input had {count}; at least one channel was missing for {missing_s:.1f} s in all."
    if unlisted:
        text += f" {unlisted} later gaps are counted but not timed."
    yield Text(text)
    rows: list[Sequence[Any]] = []
    for gap in run.gaps:
        length_s = max(run.duration_s - gap["start_s"], 0.0) if gap["end_s"] is None else gap["end_s"] - gap["start_s"]
        reason = f"{gap['reason']}, to the end" if gap["end_s"] is None else gap["reason"]
        rows.append([clock(gap["start_s"]), gap["start_s"], length_s, ", ".join(gap["channels"]), reason])
    longest = sorted(sorted(rows, key=lambda row: -row[2])[:_MOST_ROWS], key=lambda row: row[1])
    caption = f"The {_MOST_ROWS} longest; run.json lists the rest." if len(rows) > _MOST_ROWS else ""
    header = ["At", "Start (s)", "Length (s)", "Channels", "Cause"]
    yield Table(header, longest, caption, {"Start (s)": 3, "Length (s)": 3})


def _cut(count: int, most: int) -> str:
    return f"The first {most} of {count}." if count > most else ""
