"""Reads a recording from end to end, as a run would, and sums it up."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from contextlib import aclosing
from typing import Any

import numpy as np

from pulsegraph.engine import Marker, SettingError, UserError, suggest
from pulsegraph.nodes.formats.batch import Gap, Samples
from pulsegraph.nodes.formats.stamped import WENT_BACK
from pulsegraph.nodes.sources.file_feed import FileFeed
from pulsegraph.nodes.sources.gap_log import GapLog
from pulsegraph.nodes.sources.input import Input

from .advice import run_command

VERSION = 1
SETTINGS = ("rate_hz", "time_column", "time_unit", "block")
MOST_MARKERS = 10_000


def survey(file: str, given: Mapping[str, str | None]) -> dict[str, Any]:
    """The facts about a file. Where its timing is unclear, they are those that need none, and `needs` says why."""
    for name in given.keys() - SETTINGS:
        raise UserError(f"inspect has no setting {name!r}. {suggest(name, SETTINGS)}")
    if "://" in file:
        raise UserError("inspect reads files and runs' folders. `pulsegraph devices` lists live sources.")
    settings = {name: value for name, value in given.items() if value is not None}
    try:
        facts = asyncio.run(_survey(file, settings))
    except SettingError as error:
        if error.setting not in SETTINGS[:3] or error.setting in settings:
            raise
        facts = asyncio.run(_survey(file, settings | {"time_column": "none", "rate_hz": "1"}))
        facts |= {"duration_s": None, "blocks": [], "gaps": [], "needs": {error.setting: str(error)}}
        facts["markers"] = [marker | {"time_s": None} for marker in facts["markers"]]
        facts["channels"] = [channel | {"rate_hz": None} for channel in facts["channels"]]
    return facts | {"command": run_command(facts, settings)}


async def _survey(file: str, settings: Mapping[str, str]) -> dict[str, Any]:
    node = Input(**{"from": file, **settings})
    feed = node.feed
    try:
        await feed.open()
        tally = _Tally(node)
        async with aclosing(
            feed.batches({i: range(len(spec.channels)) for i, spec in enumerate(feed.streams)})
        ) as all_:
            async for batch in all_:
                for item in batch:
                    tally.add(item)
    finally:
        await feed.close()
    reader = feed.reader if isinstance(feed, FileFeed) else None
    start = reader.start if reader else node.run.timeline.start_utc
    blocks = [
        {
            "start_s": round(block.start_s, 6),
            "duration_s": round(block.length_s, 6),
            "channels": [
                {"name": name, "unit": unit, "rate_hz": spec.rate_hz}
                for spec in block.streams
                for name, unit in zip(spec.channels, spec.units, strict=True)
            ],
        }
        for block in (reader.blocks if reader else [])
    ]
    gaps = [gap | {"start_s": _rounded(gap["start_s"]), "end_s": _rounded(gap["end_s"])} for gap in tally.gaps()]
    return {
        "version": VERSION,
        "file": file,
        "format": reader.format if reader else "pulsegraph run",
        "details": reader.facts if reader else {},
        "simulated": bool(feed.details().get("simulated")),
        "started": start.isoformat() if start else None,
        "duration_s": round(tally.end_s, 6),
        "channels": tally.channels(),
        "blocks": blocks or tally.blocks(),
        "gaps": gaps,
        "gaps_not_listed": sum(log.unlisted for log in tally.logs),
        "markers": [{"time_s": round(time_s, 6), "text": text} for time_s, text in sorted(tally.markers)],
        "markers_not_listed": tally.marker_count - len(tally.markers),
        "warnings": [notice.text for notice in node.run.notices],
        "needs": {},
    }


class _Tally:
    def __init__(self, node: Input) -> None:
        self._streams = streams = node.feed.streams
        self.logs = [GapLog(spec, range(len(spec.channels))) for spec in streams]
        self.markers: list[Marker] = []
        self.marker_count = 0
        self.end_s = 0.0
        self._counts = [np.zeros(len(spec.channels), np.int64) for spec in streams]

    def add(self, item: object) -> None:
        if isinstance(item, Samples) and len(item.times):
            self.logs[item.stream].add(item.times, item.values)
            self._counts[item.stream] += np.isfinite(item.values).sum(axis=0)
            self.end_s = max(self.end_s, item.times.item(-1) + 1 / self._streams[item.stream].rate_hz)
        elif isinstance(item, Gap):
            self.logs[item.stream].interrupt(item.reason)
        elif isinstance(item, Marker):
            self.marker_count += 1
            if self.marker_count <= MOST_MARKERS:
                self.markers.append(item)

    def channels(self) -> list[dict[str, Any]]:
        return [
            {"name": name, "unit": unit, "rate_hz": spec.rate_hz, "samples": int(count)}
            for spec, counts in zip(self._streams, self._counts, strict=True)
            for name, unit, count in zip(spec.channels, spec.units, counts, strict=True)
        ]

    def gaps(self) -> list[dict[str, Any]]:
        return sorted((gap for log in self.logs for gap in log.gaps()), key=lambda gap: gap["start_s"])

    def blocks(self) -> list[dict[str, Any]]:
        """The parts of a table, between the places where its time starts again."""
        channels = [{key: each[key] for key in ("name", "unit", "rate_hz")} for each in self.channels()]
        restarts = {gap["end_s"] for gap in self.gaps() if gap["reason"] == WENT_BACK and gap["end_s"]}
        starts = [0.0, *sorted(restarts if len(self._streams) == 1 else ())]
        return [
            {"start_s": round(start_s, 6), "duration_s": round(end_s - start_s, 6), "channels": channels}
            for start_s, end_s in zip(starts, [*starts[1:], self.end_s], strict=True)
        ]


def _rounded(time_s: float | None) -> float | None:
    return None if time_s is None else round(time_s, 6)
