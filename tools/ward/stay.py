"""One patient's stay in one bed, and stay.json, by which its folder says whose it is."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from pulsegraph.engine import UserError
from pulsegraph.engine.store import encode_json, write_durably

STAY_FILE = "stay.json"
VERSION = 1
"""Of stay.json, and of the register that lists the stays."""


@dataclass
class Stay:
    """One patient in one bed."""

    bed: str
    folder: str
    """Its name in the ward's folder, or its whole path if it has been moved out of that."""
    patient: str = ""
    admitted_utc: str = ""
    discharged_utc: str = ""
    readmit: str = ""
    """The discharge that was last taken back."""
    stay_id: str = ""
    """Tells it from all other stays, whatever its folder is called. Releases up to 0.2 gave none."""

    @classmethod
    def parse(cls, entry: Mapping[str, Any]) -> Stay:
        """From JSON. Raises TypeError or AttributeError if that has another form."""
        known = {each.name for each in fields(cls)}
        return cls(**{key: str(entry[key]) for key in known & entry.keys()})

    @property
    def revision(self) -> tuple[str, str, str]:
        """Of two copies of one stay, the later has the greater value."""
        return self.readmit, self.discharged_utc, self.patient


def read_stay(folder: Path) -> Stay | None:
    """Whose a folder says that it is. None if it does not say, or cannot be understood."""
    path = folder / STAY_FILE
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        content = json.loads(path.read_bytes())
        if content["format_version"] > VERSION:
            raise UserError(f"{path} was written by a newer pulsegraph.")
        stay = Stay.parse(content)
        if stay.stay_id and {"patient", "discharged_utc"} <= content.keys():
            return stay
    return None


def write_stay(folder: Path, stay: Stay) -> None:
    """Bring a folder's stay.json up to date, unless the folder is gone or is another stay's. Raises OSError."""
    found = read_stay(folder)
    if folder.is_dir() and found != stay and (found is None or found.stay_id == stay.stay_id):
        write_durably(folder / STAY_FILE, encode_json({"format_version": VERSION, **asdict(stay)}))
