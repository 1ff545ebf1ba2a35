"""Makes the gaps in run.json those of the recording: no sample is missing outside them, and none is there inside."""

from __future__ import annotations

from pulsegraph.engine import SignalSpec
from pulsegraph.engine.store import DAMAGED, REMOVED, GapEntry

from ..formats.batch import Gap, Samples
from ..sources.gap_log import GapLog

OUTAGE = "outage"


class LastStretch:
    """The end of one stream's recording before an outage. run.json was up to 15 s behind it, or minutes ahead."""

    def __init__(self, spec: SignalSpec) -> None:
        self.first_s: float | None = None
        self.last_s: float | None = None
        self._channels = spec.channels
        self._log = GapLog(spec, range(len(spec.channels)))

    def add(self, item: Samples | Gap) -> None:
        """Take what was recorded next."""
        if isinstance(item, Gap):
            self._log.interrupt(item.reason)
            return
        self._log.add(item.times, item.values)
        self.first_s = item.times.item(0) if self.first_s is None else self.first_s
        self.last_s = item.times.item(-1)

    def amended(self, gaps: list[GapEntry], interrupted_s: float, recorded_s: float) -> list[GapEntry]:
        """A run's gaps, with this stream's last ones before the outage as they were recorded.

        The run had come to `interrupted_s`, and nothing at all was recorded after `recorded_s`.
        """
        outages = [gap for gap in gaps if gap["reason"] == OUTAGE and gap["start_s"] == interrupted_s]
        outages = [gap for gap in outages if gap["channels"][0] in self._channels]
        if not outages:
            return gaps
        source = outages[0]["source"]
        channels = [name for gap in outages for name in gap["channels"]]
        from_s = recorded_s if self.first_s is None else self.first_s
        kept = []
        for gap in gaps:
            is_own = gap["source"] == source and gap["channels"][0] in self._channels
            if not is_own or gap["start_s"] > interrupted_s:
                kept.append(gap)
            elif gap["start_s"] < from_s and gap not in outages:
                end_s = from_s if gap["end_s"] is None else min(gap["end_s"], from_s)
                kept.append({**gap, "end_s": end_s})
        outage_start_s = from_s if self.last_s is None else self.last_s
        for logged in self._log.gaps():
            names = [name for name in logged["channels"] if name in channels]
            gap = GapEntry(
                source=source, start_s=logged["start_s"], end_s=logged["end_s"], reason=logged["reason"], channels=names
            )
            if names and gap["end_s"] is not None:
                kept.append(gap)
            elif names and gap["reason"] != OUTAGE:
                if len(names) == len(channels):
                    outage_start_s = interrupted_s
                if gap["start_s"] < outage_start_s:
                    kept.append({**gap, "end_s": outage_start_s})
        for gap in outages:
            kept.append({**gap, "start_s": min(outage_start_s, interrupted_s)})
        return kept


def with_removed(gaps: list[GapEntry], removed: list[GapEntry]) -> list[GapEntry]:
    """A run's gaps in time order, with the stretches whose files are gone now, and not those of earlier."""
    starts = {gap["start_s"] for gap in removed}
    kept = [gap for gap in gaps if gap["reason"] != REMOVED]
    kept = [gap for gap in kept if not (gap["reason"] == DAMAGED and gap["start_s"] in starts)]
    return sorted(kept + removed, key=lambda gap: gap["start_s"])
