"""A marker for a run in another process."""

from __future__ import annotations

import re
from datetime import UTC, datetime, time, timedelta, tzinfo
from pathlib import Path

from pulsegraph.engine import UserError, send_marker
from pulsegraph.engine.store import peek_manifest, read_manifest_if_written, run_folders_in
from pulsegraph.nodes.formats.clocks.zones import own_zone, zone_named
from pulsegraph.nodes.views.labels import clock
from pulsegraph.nodes.views.wall_clock import WallClock

from ..ward.register import Register

_LONGEST = 500
_AHEAD = timedelta(minutes=10)  # a time of day that is further ahead than this was yesterday's


def mark(folder: Path, text: str, at: str | None) -> str:
    """Gives the confirmation, in words."""
    text = text.strip()
    if not 0 < len(text) <= _LONGEST:
        raise UserError(f"a marker needs a text, of at most {_LONGEST} characters.")
    _check_not_discharged(folder)
    manifest = read_manifest_if_written(folder)
    if manifest is None:
        inside = ", ".join(each.name for each in run_folders_in(folder)[:10])
        hint = f"Name one of the folders in it: {inside}." if inside else "A bed has one once its device has answered."
        raise UserError(f"{folder} holds no run, so the marker was NOT taken. {hint}")
    if manifest["status"] != "running":
        raise UserError(f"the run in {folder} is not going ({manifest['status']}), so the marker was NOT taken.")
    zone = zone_named(manifest.get("time_zone") or own_zone()) or UTC
    time_s = send_marker(folder, text, None if at is None else clock_time(at, zone, datetime.now(UTC)))
    when = clock(time_s)
    if wall := WallClock.of_info(peek_manifest(folder) or manifest):  # by now it may know when the run began
        when += f", {wall.text(time_s)}"
    return f"{manifest['name']} took the marker {text!r} at {when}."


def clock_time(text: str, zone: tzinfo, now: datetime) -> datetime:
    """The moment that a user means. A time of day alone is the latest such, up to a few minutes from now."""
    text = re.sub(r"(^|[T ])(\d):", r"\g<1>0\2:", text.strip())
    try:
        if ":" not in text:
            raise ValueError
        if re.match(r"\d\d:", text):
            of_day = time.fromisoformat(text)
            latest = (now + _AHEAD).astimezone(of_day.tzinfo or zone)
            day = latest.date() - timedelta(days=of_day.replace(tzinfo=None) > latest.time())
            moment = datetime.combine(day, of_day)
        else:
            moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            return moment.astimezone(UTC)
        first, second = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        if first.utcoffset() == second.utcoffset():
            return first.astimezone(UTC)
    except (ValueError, OverflowError):
        raise UserError(f"--at takes a time such as 14:05 or 2026-03-29T14:05:30, not {text!r}.") from None
    choices = f"{first.isoformat(timespec='minutes')} or {second.isoformat(timespec='minutes')}"
    raise UserError(f"the clocks change at {text}, so it is skipped or comes twice. Give its offset: {choices}.")


def _check_not_discharged(folder: Path) -> None:
    """A bed's first folder has the bed's name. If a later patient is there, say so rather than guess."""
    register = Register(folder.absolute().parent)
    stay = next((each for each in register.stays if each.folder == folder.name and each.discharged_utc), None)
    if stay:
        present = register.present(stay.bed)
        now = f" The bed's present patient is in {folder.with_name(present.folder)}." if present else ""
        raise UserError(f"the patient in {folder} has been discharged, so the marker was NOT taken.{now}")
