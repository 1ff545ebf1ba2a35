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

from ..errors import UserError
from ..events import Marker
from .files import atomic_replace, retry_while_locked

_DATED = re.compile(r"(.*) \[at (\d{1,10}\.\d{3}) s\]", re.DOTALL)
_ASKED = ".asked"
_TAKEN = ".taken"
_ANSWERED = ".answered"
_STOP = ".stop"
_WAIT_S = 15.0
_POLL_S = 0.05


def encode_marker_time(text: str, time_s: float) -> str:
    """Write a time into a marker's text. A stream cannot go back, so a marker for the past says when it was meant.

    Args:
        text: The text of the marker.
        time_s: The time that it is meant for.
    """
    return f"{text} [at {time_s:.3f} s]"


def resolve_marker_time(marker: Marker) -> Marker:
    """Return a marker at the time that `encode_marker_time` wrote into it, or else the marker as it is.

    Args:
        marker: A row of a stream of markers.
    """
    found = _DATED.fullmatch(marker.text)
    return marker._replace(time_s=float(found[2]), text=found[1]) if found else marker


class MarkerRequest(NamedTuple):
    """A marker that a run has taken from its folder, and is to answer."""

    path: Path
    text: str
    utc: datetime
    is_for_now: bool
    """Whether `utc` is only when it was sent."""
    time_s: float | None
    """The time on the timeline that it is for, if the sender gave that and no clock time."""

    def confirm(self, time_s: float) -> None:
        """Tell the sender where on the timeline the marker stands."""
        self._answer({"time_s": round(time_s, 3)})

    def refuse(self, reason: str) -> None:
        """Tell the sender why the marker was not taken."""
        self._answer({"refusal": reason})

    def _answer(self, content: dict[str, Any]) -> None:
        """Renaming takes no room, so that on a full disk the sender at least learns that it has ended."""
        with suppress(OSError):
            self.path.write_text(json.dumps(content), encoding="utf-8")
        with suppress(OSError):
            retry_while_locked(lambda: self.path.replace(self.path.with_suffix(_ANSWERED)))


def take_marker_requests(folder: Path) -> list[MarkerRequest]:
    """For the run: those that wait, in the order in which they were sent."""
    requests = []
    for path in sorted(folder.glob(f".mark-*{_ASKED}")):
        with suppress(OSError, ValueError, KeyError, TypeError):
            taken = path.replace(path.with_suffix(_TAKEN))
            asked = json.loads(taken.read_bytes())
            utc = datetime.fromisoformat(asked["utc"]).astimezone(UTC) if "utc" in asked else datetime.now(UTC)
            time_s = float(asked["time_s"]) if "time_s" in asked else None
            requests.append(MarkerRequest(taken, str(asked["text"]), utc, bool(asked["present"]), time_s))
    return requests


def send_marker(folder: Path, text: str, at: datetime | float | None = None) -> float:
    """Give a marker to a run in another process, and return its `time_s`. Raises UserError if it is not taken.

    Args:
        folder: The run's folder.
        text: The text of the marker.
        at: The clock time that it is for, with its time zone, or else seconds on the run's timeline. By default the
            present.
    """
    path = folder / f".mark-{time.time_ns()}-{os.urandom(4).hex()}{_ASKED}"
    asked: dict[str, Any] = {"text": text, "present": at is None}
    if at is None or isinstance(at, datetime):
        asked["utc"] = (at or datetime.now(UTC)).isoformat()
    else:
        asked["time_s"] = at
    try:
        with atomic_replace(path) as partial:
            partial.write_text(json.dumps(asked), encoding="utf-8")
            partial.chmod(0o666)  # the run may be another user's
    except OSError as error:
        raise UserError(f"cannot hand the marker over in {folder}: {error.strerror}. It was NOT taken.") from None
    try:
        answer = _wait_for_answer(path.with_suffix(_ANSWERED))
    finally:
        withdrawn = _remove(path)
    if answer is None and withdrawn:
        cause = "It has been killed, or waits for its device"
        raise UserError(f"the run in {folder} does not answer, so the marker was NOT taken. {cause}.")
    if answer is None:  # the run took it at the last moment
        answer = _wait_for_answer(path.with_suffix(_ANSWERED))
    if not answer or not answer.keys() & {"time_s", "refusal"}:
        raise UserError(f"the run in {folder} took the marker, but could not confirm it. Look for it in run.json.")
    if "refusal" in answer:
        raise UserError(f"the marker was NOT taken: {answer['refusal']}.")
    return float(answer["time_s"])


def send_stop(folder: Path) -> None:
    """Ask a run in another process to end cleanly. It returns once the run has heard, or else raises UserError.

    Args:
        folder: The run's folder.
    """
    path = folder / _STOP
    until_s = time.monotonic() + _WAIT_S
    try:
        path.touch()
    except OSError as error:
        raise UserError(f"cannot reach the run in {folder}: {error.strerror}.") from None
    while path.exists() and time.monotonic() < until_s:
        time.sleep(_POLL_S)
    if _remove(path):
        raise UserError(f"the run in {folder} does not answer. It has been killed, or waits for its device.")


def take_stop_request(folder: Path) -> bool:
    """For the run: whether it is asked to end. A request that no one waits for any more is from before its start."""
    path = folder / _STOP
    try:
        age_s = time.time() - path.stat().st_mtime
    except OSError:
        return False
    return _remove(path) and age_s < 2 * _WAIT_S


def _wait_for_answer(path: Path) -> dict[str, Any] | None:
    until_s = time.monotonic() + _WAIT_S
    while not path.exists():
        if time.monotonic() > until_s:
            return None
        time.sleep(_POLL_S)
    answer: dict[str, Any] = {}
    with suppress(OSError, ValueError):
        answer = json.loads(path.read_bytes())
    with suppress(OSError):
        path.unlink()
    return answer


def _remove(path: Path) -> bool:
    try:
        retry_while_locked(path.unlink)
    except OSError:
        return False
    return True
