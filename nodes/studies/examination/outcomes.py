"""What the examinations give to conditions and cohorts."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...views.outcomes import StudyOutcome


def outcomes(summary: Mapping[str, Any]) -> Iterator[StudyOutcome]:
    """The final PWV, with its transit time or its value on each side."""
    parts = summary.get("stretches") or summary.get("sites") or summary.get("sides") or ()
    beats = sum(part.get("ok", part["beats"]) for part in parts)
    yield StudyOutcome("final_m_s", summary["final_m_s"], summary["reason"], n=beats, primary=True)
    if "final_ptt_ms" in summary:
        yield StudyOutcome("final_ptt_ms", summary["final_ptt_ms"], summary["reason"], n=beats)
    if len(summary.get("sides", ())) > 1:
        for side in summary["sides"]:
            name = side["side"].replace(" ", "_")
            yield StudyOutcome(f"{name}_final_m_s", side["final_m_s"], side["reason"], n=side["ok"])
