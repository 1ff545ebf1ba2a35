"""Makes the gaps in run.json those of the recording: no sample is missing outside them, and none is there inside."""

from __future__ import annotations

from typing import Any, TypeAlias

from pulsegraph.engine import SignalSpec

from ..formats.batch import Gap, Samples
from ..formats.recording.replay import DAMAGED
from ..losses import REMOVED
from ..sources.gap_log import GapLog

Entry: TypeAlias = dict[str, Any]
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

    def amended(self, gaps: list[Entry], interrupted_s: float, recorded_s: float) -> list[Entry]:
        """A run's gaps, with this stream's last ones before the outage as they were recorded.

        The run had come to `interrupted_s`, and nothing at all was recorded after `recorded_s`.
        """
        outages = [gap for gap in gaps if gap["reason"] == OUTAGE and gap["start_s"] == interrupted_s]
        outages = [gap for gap in outages if gap["channels"][0] in self._channels]
        if not outages:
            return gaps
        source, channels = outages[0]["source"], [name for gap in outages for name in gap["channels"]]
        from_s = recorded_s if self.first_s is None else self.first_s
        kept = []
        for gap in gaps:
            if gap["source"] != source or gap["channels"][0] not in self._channels or gap["start_s"] > interrupted_s:
                kept.append(gap)
            elif gap["start_s"] < from_s and gap not in outages:
                kept.append(gap | {"end_s": min(gap["end_s"], from_s)})
        start_s = from_s if self.last_s is None else self.last_s
        for gap in self._log.gaps():
            names = [name for name in gap["channels"] if name in channels]
            if names and gap["end_s"] is not None:
                kept.append({"source": source, **gap, "channels": names})
            elif names and gap["reason"] != OUTAGE:
                if len(names) == len(channels):
                    start_s = interrupted_s
                if gap["start_s"] < start_s:
                    kept.append({"source": source, **gap, "channels": names, "end_s": start_s})
        return kept + [gap | {"start_s": min(start_s, interrupted_s)} for gap in outages]


def with_removed(gaps: list[Entry], removed: list[Entry]) -> list[Entry]:
    """A run's gaps in time order, with the stretches whose files are gone now, and not those of earlier."""
    starts = {gap["start_s"] for gap in removed}
    kept = [gap for gap in gaps if gap["reason"] != REMOVED]
    kept = [gap for gap in kept if not (gap["reason"] == DAMAGED and gap["start_s"] in starts)]
    return sorted(kept + removed, key=lambda gap: gap["start_s"])
