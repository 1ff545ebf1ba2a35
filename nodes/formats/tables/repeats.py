"""Rows that are in a table twice, because a packet was sent or written again."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from pulsegraph.engine import Floats

from ..reader import Reader
from .grid import ParsedRows
from .time_column import Timing

_MOST_ROWS_BACK = 8192
_MOST_VALUES_BACK = 1 << 20
_LEAST_PACKET_ROWS = 4  # fewer rows can be equal by chance
_MOST_FIRST_PACKET_S = 2.0  # a longer part that starts again from the table's first row is a block


class Repeats:
    """A copy has the stamps and the values of earlier rows, and after it the time goes on from where it was."""

    def __init__(self, timing: Timing, channels: Sequence[int], head: Floats, reader: Reader) -> None:
        """The table's first rows show how many rows share a stamp as a rule."""
        self._timing = timing
        self._compared = [timing.column, *channels]
        self._reader = reader
        self._reach = max(min(_MOST_ROWS_BACK, _MOST_VALUES_BACK // head.shape[1]), 256)
        rows = head[:, self._compared]
        self._first_stamp = rows[0, 0]
        self._packet_rows = float(np.median(np.diff(_run_edges(rows[:, 0]))))
        same_stamp = np.diff(rows[:, 0]) == 0
        same_values = _equal(rows[1:, 1:], rows[:-1, 1:])
        # Where no two samples share a stamp, even one row can be told to be a copy.
        self._unique_stamps = bool(same_values[same_stamp].all() and not same_values[~same_stamp].all())

    def without_copies(self, values: Floats) -> Floats:
        """The same for rows that are all at hand."""
        return np.concatenate([piece.values for piece in self.remove([ParsedRows(values)])])

    def remove(self, pieces: Iterable[ParsedRows]) -> Generator[ParsedRows]:
        """The rows without their copies. The last ones are held back, to compare later rows with."""
        held: ParsedRows | None = None
        for piece in pieces:
            if held is not None:
                later = [(row + len(held.values), text) for row, text in piece.markers]
                piece = ParsedRows(np.concatenate([held.values, piece.values]), [*held.markers, *later])
            values, markers = self._cleaned(piece, is_last=False)
            count = max(len(values) - 2 * self._reach, 0)
            held = ParsedRows(values[count:], [(row - count, text) for row, text in markers if row >= count])
            if count:
                yield ParsedRows(values[:count], [(row, text) for row, text in markers if row < count])
        if held is not None:
            yield self._cleaned(held, is_last=True)

    def _cleaned(self, piece: ParsedRows, is_last: bool) -> ParsedRows:
        stamps = piece.values[:, self._timing.column]
        with np.errstate(invalid="ignore"):
            if not (np.diff(stamps) <= 0).any():
                return piece
            rows = piece.values[:, self._compared]
            copies = self._after_step_back(rows, is_last) | self._under_one_stamp(rows, is_last)
        if not copies.any():
            return piece
        self._reader.note("some rows repeat the times and values of earlier ones. These copies are left out.")
        places = np.cumsum(~copies) - 1
        markers = [(int(places[row]), text) for row, text in piece.markers if not copies[row]]
        return ParsedRows(piece.values[~copies], markers)

    def _after_step_back(self, rows: Floats, is_last: bool) -> NDArray[np.bool_]:
        stamps = rows[:, 0]
        copies = np.zeros(len(rows), bool)
        if not (starts := np.flatnonzero(np.diff(stamps) < 0) + 1).size:
            return copies
        _, firsts, inverse = np.unique(stamps, return_index=True, return_inverse=True)
        originals = firsts[inverse[starts]]
        possible = (originals < starts) & (starts - originals <= self._reach) & _equal(rows[starts], rows[originals])
        for start, original in zip(starts[possible].tolist(), originals[possible].tolist(), strict=True):
            size = min(start - original, len(rows) - start)
            equal = _equal(rows[start : start + size], rows[original : original + size])
            size = size if equal.all() else int(equal.argmin())
            stop = start + size
            # The time either goes on from where it was, or goes back for another copy.
            is_complete = is_last if stop == len(rows) else not stamps[stop - 1] <= stamps[stop] < stamps[start - 1]
            length_s = (stamps[stop - 1] - stamps[start]) * self._timing.scale
            is_block = stamps[start] == self._first_stamp and length_s > _MOST_FIRST_PACKET_S
            if is_complete and not is_block and (size >= _LEAST_PACKET_ROWS or self._unique_stamps):
                copies[start:stop] = True
        return copies

    def _under_one_stamp(self, rows: Floats, is_last: bool) -> NDArray[np.bool_]:
        """Where all rows of a packet have one stamp, a copy that follows at once makes the packet longer."""
        copies = np.zeros(len(rows), bool)
        if self._unique_stamps:
            copies[1:] = _equal(rows[1:], rows[:-1])
            return copies
        edges = _run_edges(rows[:, 0])
        edges = edges if is_last else edges[:-1]
        for run in np.flatnonzero(np.diff(edges) >= max(1.5 * self._packet_rows, 2 * _LEAST_PACKET_ROWS)).tolist():
            start, stop = edges[run : run + 2].tolist()
            size = (stop - start) // max(round((stop - start) / self._packet_rows), 2)
            packet = rows[start:stop]
            is_flat = _equal(packet[1:], packet[:-1]).all()
            if size >= _LEAST_PACKET_ROWS and not is_flat and _equal(packet[size:], packet[:-size]).all():
                copies[start + size : stop] = True
        return copies


def _run_edges(stamps: Floats) -> NDArray[np.intp]:
    """Where each run of equal stamps begins, and where the last one ends."""
    return np.flatnonzero(np.concatenate([[True], stamps[1:] != stamps[:-1], [True]]))


def _equal(rows: Floats, others: Floats) -> NDArray[np.bool_]:
    return np.asarray(((rows == others) | (np.isnan(rows) & np.isnan(others))).all(axis=1))
