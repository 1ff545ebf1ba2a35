"""The facts about a recording, laid out for a terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from pulsegraph.nodes.sources.inspection.advice import BLANKS
from pulsegraph.nodes.sources.inspection.heartbeats import Holds
from pulsegraph.nodes.views.labels import clock
from pulsegraph.nodes.views.terminal import printable

_MOST_ROWS = 12
_MOST_CHANNELS = 64


def as_text(facts: Mapping[str, Any]) -> str:
    """A short page. Long lists are cut; `--json` has them whole."""
    duration_s = facts["duration_s"]
    about = {
        "file": facts["file"],
        "format": f"{facts['format']} (a simulation)" if facts["simulated"] else facts["format"],
        **{name.replace("_", " "): text[:200] for name, text in facts["details"].items()},
        "started": facts["started"],
        "duration": "unknown" if duration_s is None else f"{clock(duration_s)} ({duration_s:.3f} s)",
    }
    lines = _aligned([[f"{name}:", text] for name, text in about.items() if text], "")
    channels = [_channel(channel) for channel in facts["channels"]]
    lines += _section("channels", channels, most=_MOST_CHANNELS)
    if len(facts["blocks"]) > 1:
        lines += _section("blocks", [_block(number, block) for number, block in enumerate(facts["blocks"], 1)])
    if duration_s is not None:
        lines += _section("gaps", [_gap(gap, len(channels)) for gap in facts["gaps"]], facts["gaps_not_listed"])
    markers = [[_time(marker["time_s"]), marker["text"][:100]] for marker in facts["markers"]]
    lines += _section("markers", markers, facts["markers_not_listed"])
    notes = [f"warning: {text}" for text in facts["warnings"]] + [f"needed: {text}" for text in facts["needs"].values()]
    lines += ["", *notes] if notes else []
    if facts["command"].startswith("pulsegraph run record "):
        lines += ["", "Every channel was sampled too slowly to show heartbeats. The command below only copies them."]
    elif any(channel["holds"] == Holds.TOO_FAST for channel in facts["channels"]):
        lines += ["", "For the ECG of a small animal, add time_scale: 3 for a rabbit, 5 for a rat or 8 for a mouse."]
    elif not facts["needs"] and not any(channel["rate_bpm"] for channel in facts["channels"]):
        lines += ["", "No channel shows heartbeats, so the one below is chosen by its name."]
    for command in facts["other_commands"]:
        lines += ["", "For its best pulse alone:", f"  {command}"]
    blank = any(f"{name}={word}" in facts["command"] for name, word in BLANKS.items())
    lines += ["", "To run it, fill in the capitals:" if blank else "To run it:", f"  {facts['command']}"]
    return "\n".join(printable(line.replace("\n", " ")) for line in lines)


def _section(title: str, rows: Sequence[Sequence[str]], unlisted: int = 0, most: int = _MOST_ROWS) -> list[str]:
    count = len(rows) + unlisted
    more = [f"  and {count - most:,} more"] if count > most else []
    return ["", f"{title}: {count:,}" if count else f"{title}: none", *_aligned(rows[:most], "  "), *more]


def _aligned(rows: Sequence[Sequence[str]], indent: str) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [(indent + "  ".join(c.ljust(w) for c, w in zip(row, widths, strict=True) if w)).rstrip() for row in rows]


def _channel(channel: Mapping[str, Any]) -> list[str]:
    holds = channel["holds"] + (", upside down" if channel["inverted"] else "")
    holds += f", {channel['rate_bpm']:.0f} bpm" if channel["rate_bpm"] else ""
    return [channel["name"], channel["unit"], _rate(channel["rate_hz"]), f"{channel['samples']:,} samples", holds]


def _block(number: int, block: Mapping[str, Any]) -> list[str]:
    rates = ", ".join(map(_rate, sorted({each["rate_hz"] for each in block["channels"]}, reverse=True)))
    return [f"block={number}", f"at {_time(block['start_s'])}", f"lasts {_time(block['duration_s'])}", rates or "empty"]


def _gap(gap: Mapping[str, Any], channel_count: int) -> list[str]:
    where = "" if len(gap["channels"]) == channel_count else ", ".join(gap["channels"])[:80]
    return [f"{_time(gap['start_s'])} to {_time(gap['end_s']) or 'the end'}", gap["reason"], where]


def _time(time_s: float | None) -> str:
    return "" if time_s is None else f"{time_s:.3f} s"


def _rate(rate_hz: float | None) -> str:
    return "rate unknown" if rate_hz is None else f"{rate_hz:.7g} Hz"
