"""What a run has lost. The terminal, the report, a ward and the exit status all go by this."""

from .manifest import Manifest, details_of, moves_of

# The reasons for a gap that only the recording has.
DISK_FULL = "disk full"
REMOVED = "recording removed"
DAMAGED = "recording damaged"

_CAUSES = {REMOVED: "files of it were removed", DAMAGED: "it is damaged"}


def describe_losses(manifest: Manifest, with_moves: bool = True) -> list[str]:
    """A sentence for each loss. A device's gap is none, and neither is an outage, or a broker that stayed away."""
    found = []
    for name, count in manifest["losses"].items():
        lost = count - details_of(manifest, name).get("left_in_spool", 0)
        if lost:
            found.append(f"{name} lost {lost} samples or rows.")
    for reason, cause in _CAUSES.items():
        gaps = [gap for gap in manifest["gaps"] if gap["reason"] == reason]
        if gaps:
            start_s = min(gap["start_s"] for gap in gaps)
            end_s = max(manifest["duration_s"] if gap["end_s"] is None else gap["end_s"] for gap in gaps)
            found.append(f"The recording lacks signal between {start_s:.1f} s and {end_s:.1f} s: {cause}.")
    if with_moves:
        found += [f"At {move.time_s:.0f} s {move.describe()}" for move in moves_of(manifest)]
    if manifest["status"] == "running":
        for name, details in manifest["details"].items():
            if details.get("unwritten"):
                found.append(f"{name} had {details['unwritten']} samples or rows that it could not write.")
    return found
