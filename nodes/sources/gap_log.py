"""The list of a source's gaps, for run.json."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pulsegraph.engine import Floats, Signal, SignalSpec
from pulsegraph.engine.store import DAMAGED

MOST_GAPS = 10_000


class GapLog:
    """Follows some channels of one stream. A gap runs from the last sample before it to the first one after it."""

    def __init__(
        self, spec: SignalSpec, columns: Sequence[int], interrupted_s: float | None = None, from_s: float = 0.0
    ) -> None:
        self.count = 0
        self._from_s = from_s
        self._columns = list(columns)
        self._names = [spec.channels[column] for column in columns]
        self._gaps: list[dict[str, Any]] = []
        self._open: dict[int, dict[str, Any]] = {}
        self._last_s = interrupted_s
        self.interrupt("outage")

    def add(self, times: Floats, values: Floats, last_s: float | None = None, all_finite: bool = False) -> None:
        """Take the stream's next samples, with all their columns, and what is known of them already."""
        if self._open or not (all_finite or np.isfinite(values).all()):
            finite = np.isfinite(values)
            earlier_s = times[0] if self._last_s is None else self._last_s
            for index, column in enumerate(self._columns):
                for row in np.flatnonzero(np.diff(finite[:, column], prepend=index not in self._open)):
                    if index in self._open:
                        self._open.pop(index)["end_s"] = float(times[row])
                    else:
                        before_s = times[row - 1] if row else earlier_s
                        self._begin(index, float(before_s), Signal.MISSING)
        self._last_s = times.item(-1) if last_s is None else last_s

    def interrupt(self, reason: str) -> None:
        """Note a gap in every channel. Before the first sample only damage is one, and it begins at `from_s`."""
        if self._last_s is None and reason == DAMAGED:
            self._last_s = self._from_s
        for index in range(len(self._columns)):
            if index not in self._open and self._last_s is not None:
                self._begin(index, self._last_s, reason)

    def gaps(self) -> list[dict[str, Any]]:
        """The gaps in time order, one entry for channels that share one. `end_s` is None if the data never returned."""
        shared: dict[tuple[Any, ...], list[str]] = {}
        for gap in sorted(self._gaps, key=lambda gap: (gap["start_s"], gap["index"])):
            shared.setdefault((gap["start_s"], gap["end_s"], gap["reason"]), []).append(self._names[gap["index"]])
        return [{"start_s": a, "end_s": b, "reason": why, "channels": names} for (a, b, why), names in shared.items()]

    @property
    def unlisted(self) -> int:
        """How many gaps in single channels came after the list was full."""
        return self.count - len(self._gaps)

    def _begin(self, index: int, start_s: float, reason: str) -> None:
        self._open[index] = {"index": index, "start_s": start_s, "end_s": None, "reason": reason}
        self.count += 1
        if len(self._gaps) < MOST_GAPS:
            self._gaps.append(self._open[index])
