"""A monitor's own numbers, taken a period at a time."""

from collections import deque
from collections.abc import Sequence

from pulsegraph.engine import SignalReader

from .columns import Measure, median_and_spread


class NumberStream:
    """One reading is enough for a period, since a cuff or a gateway may give no more."""

    def __init__(self, reader: SignalReader, measures: Sequence[Measure]) -> None:
        self._reader = reader
        self._measures = measures
        self._columns = [reader.spec.channels.index(measure.field) for measure in measures]
        self._rows: deque[tuple[float, list[float]]] = deque()

    def read(self) -> None:
        """Keep what has come, since the beats may be far behind."""
        for chunk in self._reader.read():
            self._rows += zip(chunk.times.tolist(), chunk.values[:, self._columns].tolist(), strict=True)

    def take(self, start_s: float, end_s: float) -> dict[str, float]:
        """The medians and spreads of one period."""
        self.read()
        rows = []
        while self._rows and self._rows[0][0] < end_s:
            time_s, row = self._rows.popleft()
            if time_s >= start_s:
                rows.append(row)
        values = {}
        for index, measure in enumerate(self._measures):
            values[measure.name], values[measure.spread] = median_and_spread(row[index] for row in rows)
        return values
