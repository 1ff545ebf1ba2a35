"""What a run has lost, from its run.json. The terminal, the report, a ward and the exit status all go by this."""

from collections.abc import Mapping
from typing import Any

from pulsegraph.engine import Move

from .formats.recording.replay import DAMAGED

DISK_FULL = "disk full"
REMOVED = "recording removed"
"""Reasons for a gap that only the recording has."""


def losses_of(info: Mapping[str, Any]) -> list[str]:
    """A sentence for each loss. A device's gap is none, and neither is an outage, or a broker that stayed away."""
    found = []
    for name, count in info["losses"].items():
        if count := count - info["details"].get(name, {}).get("left_in_spool", 0):
            found.append(f"{name} lost {count} samples or rows.")
    for reason, what in ((REMOVED, "files of it were removed"), (DAMAGED, "it is damaged")):
        spans = {(gap["start_s"], gap["end_s"]) for gap in info["gaps"] if gap["reason"] == reason}
        if spans:
            start_s = min(start_s for start_s, _ in spans)
            end_s = max(info["duration_s"] if end_s is None else end_s for _, end_s in spans)
            found.append(f"The recording lacks signal between {start_s:.1f} s and {end_s:.1f} s: {what}.")
    for move in (Move(**each) for each in info.get("moves", ())):
        found.append(f"At {move.time_s:.0f} s {move.in_words()}")
    if info["status"] == "running":
        waiting = {name: each["unwritten"] for name, each in info["details"].items() if each.get("unwritten")}
        found += [f"{name} had {count} samples or rows that it could not write." for name, count in waiting.items()]
    return found
