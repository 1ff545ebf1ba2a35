"""The markers of an input, and the operator's, put in order."""

from __future__ import annotations

import math
from bisect import insort
from operator import itemgetter
from typing import TYPE_CHECKING

from pulsegraph.engine import Marker, encode_marker_time, resolve_marker_time
from pulsegraph.engine.store import MarkerEntry, markers_of

from ..formats.corrections import MarkerEdit, span_text

if TYPE_CHECKING:
    from .input import Input

_MOST_LISTED = 1000  # in run.json
_WAIT_S = 2.0  # how long after its time a device's marker may arrive
_STEP_S = 0.25  # their watermark moves in steps, so that their readers are not called for every chunk


class MarkerQueue:
    """Holds each until the input has come to its time."""

    def __init__(self, node: Input) -> None:
        self.listed: list[Marker] = []
        """Each at the time that it was meant for."""
        self.unlisted = 0
        self.due_s = -math.inf
        """`release` has nothing to do before this time."""
        self._node = node
        self._state_key = f"{node.name}/markers"
        self._waiting = sorted(Marker(*each) for each in node.add_markers if node.from_s <= each[0] < node.stop_s)
        self._unwanted = {MarkerEdit(*each): False for each in node.remove_markers}
        """Each with whether it has been found."""
        self._typed: list[Marker] = []
        """The operator's that are not yet in the stream."""
        self.given: list[Marker] = []
        """All of the operator's."""

    def add(self, marker: Marker) -> None:
        """Take one from the input, unless it is to be removed."""
        if named := [each for each in self._unwanted if each.names(resolve_marker_time(marker))]:
            self._unwanted |= dict.fromkeys(named, True)
            return
        insort(self._waiting, marker, key=itemgetter(0))
        self.due_s = -math.inf

    def mark(self, text: str) -> bool:
        """Take one from the operator. It is kept, so that a run which is killed still gets it when it resumes."""
        run = self._node.run
        if self._node.markers.watermark == math.inf:
            return False
        now_s = run.timeline.now()
        marker = resolve_marker_time(Marker(run.time_s if now_s is None else now_s, text))
        self.given = [*self.given, marker][-_MOST_LISTED:]
        run.save_state(self._state_key, self.given)
        insort(self._typed, marker, key=itemgetter(0))
        self.due_s = -math.inf
        return True

    def resume(self) -> None:
        """Take up the operator's markers that the run had not listed before its outage."""
        run = self._node.run
        saved = run.load_state(self._state_key, list[MarkerEntry]) or ()
        self.given = [Marker(each["time_s"], each["text"]) for each in saved]
        listed = markers_of(run.previous_manifest, self._node.name)
        known = {encode_marker_time(each["text"], each["time_s"]) for each in listed}
        self._typed = sorted(each for each in self.given if encode_marker_time(each.text, each.time_s) not in known)

    def release(self, time_s: float) -> None:
        """Put those up to a time in the stream."""
        stream = self._node.markers
        run = self._node.run
        present_s = time_s if time_s < math.inf else max(run.timeline.now() or 0.0, run.time_s)
        while self._typed and self._typed[0].time_s <= present_s:
            marker = self._typed.pop(0)
            if marker.time_s < (earliest_s := max(stream.watermark, run.resumed_s or -math.inf)):
                marker = Marker(earliest_s, encode_marker_time(marker.text, marker.time_s))
            insort(self._waiting, marker, key=itemgetter(0))
        while self._waiting and self._waiting[0].time_s <= time_s:
            self._emit(self._waiting.pop(0))
        stream.advance(time_s - _WAIT_S)
        self.due_s = min([time_s + _STEP_S, *(each.time_s for each in (*self._waiting[:1], *self._typed[:1]))])

    def end(self, time_s: float) -> None:
        """Release the last ones."""
        self.release(time_s)
        for (at_s, _), found in self._unwanted.items():
            if not found and self._node.from_s <= at_s < min(self._node.stop_s, time_s):
                self._node.warn(f"there is no marker to remove at {span_text(at_s, at_s)}.")
        for marker in self._typed:
            self._node.warn(f"the run ends before the marker {marker.text!r}, which is for {marker.time_s:.0f} s.")

    def _emit(self, marker: Marker) -> None:
        stream = self._node.markers
        if marker.time_s < stream.watermark:
            self._node.warn(f"the marker {marker.text!r} came late, and stands at {stream.watermark:.3f} s.")
            marker = marker._replace(time_s=stream.watermark)
        stream.emit(marker)
        if len(self.listed) < _MOST_LISTED:
            self.listed.append(resolve_marker_time(marker))
        else:
            self.unlisted += 1
