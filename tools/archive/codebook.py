"""The key of a shared copy: each patient's code and shift of dates, and the number that stands for each text."""

import secrets
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pydantic import BaseModel, ValidationError

from pulsegraph.engine import FORMAT_VERSION, UserError
from pulsegraph.engine.store import encode_json, read_versioned, write_durably

_SHIFT_DAYS = range(366, 3653)
_CODE_LETTERS = "BCDFGHJKLMNPQRSTVWXZ"


class PatientCode(BaseModel):
    """Both are drawn at random, so neither follows from the patient or from the order of admission."""

    code: str
    days_earlier: int

    def shifted(self, local: datetime) -> datetime:
        """The same time of day, some years earlier and without its zone."""
        return local.replace(tzinfo=UTC) - timedelta(days=self.days_earlier)


class _Key(BaseModel):
    format_version: int = FORMAT_VERSION
    patients: dict[str, PatientCode] = {}
    texts: dict[str, dict[str, str]] = {}


class Codebook:
    """Goes on from the key in `path`, if there is one. The texts that the user has listed stay."""

    def __init__(self, path: Path, keep: Iterable[str]) -> None:
        self.path = path
        self._keep = {_folded(text): text for text in keep}
        try:
            content = read_versioned(path) if path.exists() else {"patients": {}}
            if "patients" not in content:
                raise UserError(f"{path} is not the key of a shared copy. Name another --key.")
            self._key = _Key.model_validate(content)
        except ValidationError:
            raise UserError(f"{path} is damaged. Restore it, or name another --key.") from None

    def patient(self, name: str) -> PatientCode:
        """The same for the same name."""
        patients = self._key.patients
        while _folded(name) not in patients:
            code = "P-" + "".join(secrets.choice(_CODE_LETTERS) for _ in range(6))
            if all(each.code != code for each in patients.values()):
                patients[_folded(name)] = PatientCode(code=code, days_earlier=secrets.choice(_SHIFT_DAYS))
        return patients[_folded(name)]

    def listed(self, text: str) -> str | None:
        """A text as the user listed it, or None."""
        return self._keep.get(_folded(text))

    def text(self, kind: str, text: str) -> str:
        """A text that is listed or empty, or else its kind and a number, as in `marker 3`."""
        if not text.strip():
            return ""
        if listed := self.listed(text):
            return listed
        known = self._key.texts.setdefault(kind, {})
        return known.setdefault(_folded(text), f"{kind} {len(known) + 1}")

    def save(self) -> None:
        """Raises OSError."""
        write_durably(self.path, encode_json(self._key.model_dump()))
        self.path.chmod(0o600)


def _folded(text: str) -> str:
    """Conditions match their markers in the same way."""
    return " ".join(text.replace("_", " ").casefold().split())
