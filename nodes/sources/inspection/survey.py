"""Reads a recording from end to end, as a run would, and sums it up."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Mapping
from contextlib import aclosing
from typing import Any

import numpy as np

from pulsegraph.engine import Marker, SettingError, UserError, suggest

from ...formats.batch import Gap, Samples
from ...formats.monitors.names import NUMBERS
from ...formats.stamped import WENT_BACK
from ..file_feed import FileFeed
from ..gap_log import GapLog
from ..input import Input
from .advice import BLANKS, advise, arterial, as_command
from .excerpts import MOST_CHANNELS, Excerpts
from .heartbeats import Finding, Holds, examine, examine_steadiest

VERSION = 1
SETTINGS = ("rate_hz", "time_column", "time_unit", "block", "encoding", "start_s", "regions")
MOST_MARKERS = 10_000
_ANY_HZ = 100.0


def survey(file: str, given: Mapping[str, str | None]) -> dict[str, Any]:
    """The facts about a file. Where its timing is unclear, they are those that need none, and `needs` says why."""
    for name in given.keys() - SETTINGS:
        raise UserError(f"inspect has no setting {name!r}. {suggest(name, SETTINGS)}")
    if "://" in file:
        raise UserError("inspect reads files and runs' folders. `pulsegraph devices` lists live sources.")
    settings = {name: value for name, value in given.items() if value is not None}
    try:
        facts, tally = asyncio.run(_survey(file, settings))
    except SettingError as error:
        if error.setting not in SETTINGS[:3] or error.setting in settings:
            raise
        try:
            facts, tally = asyncio.run(_survey(file, settings | {"time_column": "none", "rate_hz": str(_ANY_HZ)}))
        except SettingError:
            raise error from None
        facts |= {"duration_s": None, "blocks": [], "gaps": [], "needs": {error.setting: str(error)}}
        facts["markers"] = [marker | {"time_s": None} for marker in facts["markers"]]
        facts["channels"] = [channel | {"rate_hz": None} for channel in facts["channels"]]
    findings = tally.findings(timed=not facts["needs"])
    for channel, found in zip(facts["channels"], findings, strict=True):
        rate_bpm = found.rate_bpm and round(found.rate_bpm, 1)
        channel |= {"holds": str(found.holds), "rate_bpm": rate_bpm, "inverted": found.inverted}
        if found.repeats:
            channel["true_rate_hz"] = round(found.sampling_hz, 3)
            repeating = (
                f"the values of {channel['name']!r} repeat. Its true sampling rate is {found.sampling_hz:.4g} Hz."
            )
            facts["warnings"].append(repeating)
    by_name = {channel["name"]: found for channel, found in zip(facts["channels"], findings, strict=True)}
    blanks = {name: BLANKS[name] for name in facts["needs"]}
    command, *others = (as_command(advice, file, settings | blanks) for advice in advise(by_name))
    return facts | {"command": command, "other_commands": others}


def examine_start(file: str, settings: Mapping[str, Any], until_s: float) -> dict[str, Finding]:
    """What each channel holds, up to a time."""
    facts, tally = asyncio.run(_survey(file, settings, until_s))
    return {channel["name"]: found for channel, found in zip(facts["channels"], tally.findings(True), strict=True)}


async def _survey(file: str, settings: Mapping[str, Any], until_s: float = math.inf) -> tuple[dict[str, Any], _Tally]:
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
                if tally.end_s > until_s:
                    break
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
    facts = {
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
    return facts, tally


class _Tally:
    def __init__(self, node: Input) -> None:
        self._streams = streams = node.feed.streams
        self.logs = [GapLog(spec, range(len(spec.channels))) for spec in streams]
        self.markers: list[Marker] = []
        self.marker_count = 0
        self.end_s = 0.0
        self._from_s = node.start_s or 0.0
        self._excerpts = [Excerpts(spec) for spec in streams]
        self._counts = [np.zeros(len(spec.channels), np.int64) for spec in streams]

    def add(self, item: object) -> None:
        if isinstance(item, Samples) and len(item.times):
            self.logs[item.stream].add(item.times, item.values)
            self._excerpts[item.stream].add(item.values[item.times.searchsorted(self._from_s) :])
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

    def findings(self, timed: bool) -> list[Finding]:
        """One for each channel."""
        return [
            _finding(name, excerpts, column, timed) if column < MOST_CHANNELS else Finding(Holds.UNKNOWN)
            for spec, excerpts in zip(self._streams, self._excerpts, strict=True)
            for column, name in enumerate(spec.channels)
        ]

    def gaps(self) -> list[dict[str, Any]]:
        logs = [log for log, spec in zip(self.logs, self._streams, strict=True) if spec.name != NUMBERS]
        return sorted((gap for log in logs for gap in log.gaps()), key=lambda gap: gap["start_s"])

    def blocks(self) -> list[dict[str, Any]]:
        """The parts of a table, between the places where its time starts again."""
        channels = [{key: each[key] for key in ("name", "unit", "rate_hz")} for each in self.channels()]
        restarts = {gap["end_s"] for gap in self.gaps() if gap["reason"] == WENT_BACK and gap["end_s"]}
        starts = [0.0, *sorted(restarts if len(self._streams) == 1 else ())]
        return [
            {"start_s": round(start_s, 6), "duration_s": round(end_s - start_s, 6), "channels": channels}
            for start_s, end_s in zip(starts, [*starts[1:], self.end_s], strict=True)
        ]


def _finding(name: str, excerpts: Excerpts, column: int, timed: bool) -> Finding:
    found = examine(excerpts.channel(column), excerpts.rate_hz if timed else None)
    if timed and not found.rate_bpm and arterial([name]):
        found = examine_steadiest(excerpts.steadiest(column), excerpts.rate_hz, found)
    if not timed:
        return found
    true_rate_hz = excerpts.true_rate_hz(column) if found.rate_bpm else None
    return found._replace(sampling_hz=true_rate_hz or excerpts.rate_hz, repeats=bool(true_rate_hz))


def _rounded(time_s: float | None) -> float | None:
    return None if time_s is None else round(time_s, 6)
