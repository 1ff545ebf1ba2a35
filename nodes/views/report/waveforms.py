"""A finished run's raw samples, read again through the `input` node."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import parse_qs

import numpy as np

from pulsegraph.engine import Floats, Graph, RunError, UserError
from pulsegraph.engine.store import manifest_saved_at

from ...formats.recording.layout import numbered_files

if TYPE_CHECKING:
    from .folder import RunFolder

_CLOCK_SLACK_S = 5.0  # two file systems need not agree on the time


class Wave(NamedTuple):
    """One channel. A gap holds at least one NaN, so that a plot leaves it open.

    Attributes:
        times: The time of each sample.
        values: The samples.
        unit: Their unit.
        rate_hz: The nominal sampling rate.
    """

    times: Floats
    values: Floats
    unit: str
    rate_hz: float


def read_waveforms(run: RunFolder, start_s: float, end_s: float) -> dict[str, Wave]:
    """The channels of every `input` node. Raises UserError if there are none to read."""
    start_s = max(float(start_s), run.start_s)
    if run.info["status"] != "running":
        end_s = min(end_s, run.duration_s + 1e-6)
    waves: dict[str, Wave] = {}
    if end_s <= start_s:
        return waves
    for node in run.nodes("input"):
        for channel, wave in read_input(input_settings(run, node), start_s, end_s).items():
            waves[f"{node}.{channel}" if channel in waves else channel] = wave
    return waves


def read_input(settings: Mapping[str, Any], start_s: float, end_s: float) -> dict[str, Wave]:
    """The channels that an `input` node with these settings gives in a range of time."""
    graph = Graph().add("input", "input", **{**settings, "start_s": float(start_s), "end_s": float(end_s)})
    try:
        result = graph.run(collect=["input"], log=False)
    except RunError as error:
        raise UserError(error.result.info["errors"][0]["message"]) from None
    waves = {}
    for stream, table in result.tables.items():
        spec = result.info["streams"][stream]
        breaks = np.flatnonzero(np.diff(table["segment"])) + 1
        times = np.insert(table["time_s"], breaks, (table["time_s"][breaks - 1] + table["time_s"][breaks]) / 2)
        for channel, unit in zip(spec["channels"], spec["units"], strict=True):
            waves[channel] = Wave(times, np.insert(table[channel], breaks, np.nan), unit, spec["rate_hz"])
    return waves


def is_recorded(run: RunFolder, node: str) -> bool:
    """Whether the run's own folder has the samples of an input."""
    recorded = any(node in run.inputs(recorder) for recorder in run.nodes("recorder"))
    return (recorded or len(run.nodes("input")) == 1) and bool(numbered_files(run.path))


def input_settings(run: RunFolder, node: str) -> dict[str, Any]:
    """The settings that read the same samples again, and never from a device."""
    settings = run.settings(node)
    source = run.info["sources"][node]
    address = source["from"]
    if is_recorded(run, node):
        chosen = {key: settings[key] for key in ("channels", "optional_channels")}
        # A live input also knows its channels by other names, which the recording does not.
        used = source.get("channels_used") if any(chosen.values()) else None
        return {"from": str(run.path), **({"channels": used} if used else chosen)}
    settings = _with_video(run, settings, source)
    if address.lower().startswith("sim://"):
        # A scenario may stretch with its duration, which the run can have set.
        if "duration_s" not in parse_qs(address.partition("?")[2]):
            address += f"{'&' if '?' in address else '?'}duration_s={source['options']['duration_s']!r}"
        return settings | {"from": address}
    if source["live"] or "://" in address or not isinstance(settings["from"], str):
        raise UserError("the run made no recording.")
    path = Path(source.get("path") or address)
    check_unchanged(run, path, f"the run made no recording, and its input {address}")
    return settings | {"from": str(path)}


def check_unchanged(run: RunFolder, path: Path, called: str) -> None:
    """Refuse a file that may not be the one that the run read."""
    if not path.exists():
        raise UserError(f"{called} is not there.")
    if path.is_file() and path.stat().st_mtime > manifest_saved_at(run.path) + _CLOCK_SLACK_S:
        raise UserError(f"{called} has changed since.")


def _with_video(run: RunFolder, settings: dict[str, Any], source: Mapping[str, Any]) -> dict[str, Any]:
    """Its files by their whole paths, and its offset as it was found."""
    video = source.get("video") or {}
    named = {"regions": (video or source).get("regions"), "video": video.get("path")}
    files = {name: str(path) for name, path in named.items() if path}
    for path in files.values():
        check_unchanged(run, Path(path), f"the run made no recording, and {path}")
    return settings | files | ({"video_offset_s": video["offset_s"], "video_match": None} if video else {})
