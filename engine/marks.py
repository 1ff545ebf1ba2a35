"""Markers and a stop from another process, and markers for another time than the present.

A marker travels as a small file in the run's folder, since that is all that a ward, a service and a cluster are sure to
share with the operator. Whichever side first renames or removes the file has it, so it is taken once or not at all.
"""

from __future__ import annotations

import json
import os
import re
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from .errors import UserError
from .events import Marker
from .files import patiently, replacing

_DATED = re.compile(r"(.*) \[at (\d{1,10}\.\d{3}) s\]", re.DOTALL)
_ASKED, _TAKEN, _ANSWERED = ".asked", ".taken", ".answered"
_STOP = ".stop"
_WAIT_S = 15.0
_LOOK_S = 0.05


def dated_text(text: str, time_s: float) -> str:
    """The text of a marker that is meant for another time than its own. A stream cannot go back, so it says when."""
    return f"{text} [at {time_s:.3f} s]"


def as_meant(marker: Marker) -> Marker:
    """A marker at the time that it was given for, if that was not when it came."""
    found = _DATED.fullmatch(marker.text)
    return Marker(float(found[2]), found[1]) if found else marker


class Request(NamedTuple):
    """A marker that a run has taken from its folder, and is to answer."""

    path: Path
    text: str
    utc: datetime
    present: bool
    """Whether `utc` is only when it was sent."""

    def answer(self, content: dict[str, Any]) -> None:
        """Renaming takes no room, so that on a full disk the sender at least learns that it has ended."""
        with suppress(OSError):
            self.path.write_text(json.dumps(content), encoding="utf-8")
        with suppress(OSError):
            patiently(lambda: self.path.replace(self.path.with_suffix(_ANSWERED)))


def take_requests(folder: Path) -> list[Request]:
    """For the run: those that wait, in the order in which they were sent."""
    requests = []
    for path in sorted(folder.glob(f".mark-*{_ASKED}")):
        with suppress(OSError, ValueError, KeyError, TypeError):
            taken = path.replace(path.with_suffix(_TAKEN))
            asked = json.loads(taken.read_bytes())
            utc = datetime.fromisoformat(asked["utc"]).astimezone(UTC)
            requests.append(Request(taken, str(asked["text"]), utc, bool(asked["present"])))
    return requests


def send_marker(folder: Path, text: str, at: datetime | None = None) -> float:
    """Have the run in a folder take a marker, for the present or for a time with its zone. Gives its `time_s`."""
    path = folder / f".mark-{time.time_ns()}-{os.urandom(4).hex()}{_ASKED}"
    asked = {"text": text, "utc": (at or datetime.now(UTC)).isoformat(), "present": at is None}
    try:
        with replacing(path) as partial:
            partial.write_text(json.dumps(asked), encoding="utf-8")
            partial.chmod(0o666)  # the run may be another user's
    except OSError as error:
        raise UserError(f"cannot hand the marker over in {folder}: {error.strerror}. It was NOT taken.") from None
    try:
        answer = _awaited(path.with_suffix(_ANSWERED))
    finally:
        withdrawn = _withdrawn(path)
    if answer is None and withdrawn:
        cause = "It has been killed, or waits for its device"
        raise UserError(f"the run in {folder} does not answer, so the marker was NOT taken. {cause}.")
    if (answer := answer or _awaited(path.with_suffix(_ANSWERED))) is None or not answer.keys() & {"time_s", "refusal"}:
        raise UserError(f"the run in {folder} took the marker, but could not confirm it. Look for it in run.json.")
    if "refusal" in answer:
        raise UserError(f"the marker was NOT taken: {answer['refusal']}.")
    return float(answer["time_s"])


def send_stop(folder: Path) -> None:
    """Have the run in a folder end cleanly. It returns once the run has heard, on any system."""
    path, until_s = folder / _STOP, time.monotonic() + _WAIT_S
    try:
        path.touch()
    except OSError as error:
        raise UserError(f"cannot reach the run in {folder}: {error.strerror}.") from None
    while path.exists() and time.monotonic() < until_s:
        time.sleep(_LOOK_S)
    if _withdrawn(path):
        raise UserError(f"the run in {folder} does not answer. It has been killed, or waits for its device.")


def take_stop(folder: Path) -> bool:
    """For the run: whether it is asked to end. A request that no one waits for any more is from before its start."""
    path = folder / _STOP
    try:
        age_s = time.time() - path.stat().st_mtime
    except OSError:
        return False
    return _withdrawn(path) and age_s < 2 * _WAIT_S


def _awaited(path: Path) -> dict[str, Any] | None:
    until_s = time.monotonic() + _WAIT_S
    while not path.exists():
        if time.monotonic() > until_s:
            return None
        time.sleep(_LOOK_S)
    answer: dict[str, Any] = {}
    with suppress(OSError, ValueError):
        answer = json.loads(path.read_bytes())
    with suppress(OSError):
        path.unlink()
    return answer or {"unknown": True}


def _withdrawn(path: Path) -> bool:
    try:
        patiently(path.unlink)
    except OSError:
        return False
    return True
