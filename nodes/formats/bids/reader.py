"""A BIDS `_physio.tsv.gz` file. Its JSON sidecars have the names and the rate, and `_events.tsv` the markers."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

from pulsegraph.engine import Marker, decode_text

from ..reader import MOST_LINE, Damaged, Format, Head, Hints, bytes_at, library_call, number_in
from ..tables.cells import is_missing, number, split
from ..tables.layout import Column, Kind
from ..tables.line_table import LineTable, stated_layout

_ENDINGS = (".tsv.gz", ".tsv")
_MOST_LEVELS = 4  # the kind of data, the session, the subject and the data set


class BidsPhysio(LineTable):
    """Time 0 is the first sample. `StartTime`, its time on the scan's clock, places the events."""

    format = "BIDS physio"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        lines, _ = self._first_lines()
        with self.parsing():
            about = self._sidecar()
            columns = [_column(name, about.get(name)) for name in about["Columns"]]
            titled = bool(lines) and split(lines[0], "\t") == about["Columns"]
            self._layout = stated_layout(lines, int(titled), columns, self)
            rate_hz = number_in(str(about["SamplingFrequency"]), float)
            start_s = number_in(str(about.get("StartTime", 0)), float)
        self.facts["start_on_the_scan's_clock"] = f"{start_s:g} s"
        self._arrange_stated(columns, rate_hz)
        self._markers_beside = self._events(start_s)

    def _sidecar(self) -> dict[str, Any]:
        about: dict[str, Any] = {}
        self.files.append(self.path.with_name(_stem(self.path) + ".json"))
        for path in _inherited(self.path, ".json"):
            self.files.append(path)
            try:
                with library_call():
                    found = json.loads(decode_text(bytes_at(path, 0, MOST_LINE)))
            except Damaged as error:
                raise self.mistake(f"its sidecar {path.name} is not JSON: {error!s:.200}.") from None
            about |= found if isinstance(found, dict) else {}
        names = about.get("Columns")
        if (
            "SamplingFrequency" not in about
            or not isinstance(names, list)
            or not all(isinstance(n, str) for n in names)
        ):
            raise self.mistake("its sidecar must give SamplingFrequency, and in Columns a list of names.")
        return about

    def _events(self, start_s: float) -> list[Marker]:
        for path in _inherited(self.path, ".tsv", "events")[-1:]:
            self.files.append(path)
            lines = decode_text(bytes_at(path, 0, 10 * MOST_LINE)).splitlines()
            titles, *rows = [split(line, "\t") for line in lines] or [[]]
            markers = []
            for event in (dict(zip(titles, row, strict=False)) for row in rows):
                onset_s, kind = number(event.get("onset", "")), event.get("trial_type", "")
                if onset_s is not None and math.isfinite(onset_s):
                    markers.append(Marker(onset_s - start_s, "event" if is_missing(kind) else kind))
            return markers
        return []


def _column(name: str, about: Any) -> Column:
    unit = about.get("Units", "") if isinstance(about, dict) else ""
    return Column(name, str(unit), Kind.OTHER if name.casefold() in ("time", "timestamp") else Kind.NUMBER)


def _stem(path: Path) -> str:
    return next((path.name.removesuffix(ending) for ending in _ENDINGS if path.name.endswith(ending)), "")


def _inherited(path: Path, ending: str, suffix: str | None = None) -> list[Path]:
    """The files that apply to a recording, the nearest last: those in and above its folder with part of its name."""
    *entities, own_suffix = _stem(path).split("_")
    found: list[Path] = []
    for folder in path.absolute().parents[:_MOST_LEVELS]:
        here = []
        for each in folder.glob("*" + ending):
            *theirs, their_suffix = each.name.removesuffix(ending).split("_")
            if their_suffix == (suffix or own_suffix) and set(theirs) <= set(entities) and each.is_file():
                here.append(each)
        found = sorted(here, key=lambda each: each.name.count("_")) + found
        # Above a subject's folder lies the data set, and nothing beyond that applies.
        if not any(part.startswith("sub-") for part in folder.parts[-_MOST_LEVELS + 1 :]):
            break
    return found


def _is_physio(head: Head) -> bool:
    if not _stem(head.path) or head.text is None:
        return False
    sidecars = [bytes_at(path, 0, MOST_LINE) for path in _inherited(head.path, ".json")]
    return any(word in decode_text(data) for data in sidecars for word in ('"SamplingFrequency"', '"Columns"'))


def _recording_of(path: Path) -> Path | None:
    """The recording beside a sidecar."""
    recordings = [path.with_name(path.stem + ending) for ending in _ENDINGS] if path.suffix == ".json" else []
    return next((each for each in recordings if each.is_file()), None)


FORMAT = Format("BIDS physio", _is_physio, BidsPhysio, main_file=_recording_of)
