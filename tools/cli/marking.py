"""A marker for a run in another process."""

from __future__ import annotations

import re
from datetime import UTC, datetime, time, timedelta, tzinfo
from pathlib import Path

from pulsegraph.engine import UserError, normalize_name, send_marker, suggest
from pulsegraph.engine.store import peek_manifest, read_manifest_if_written, run_folders_in
from pulsegraph.nodes.formats.clocks.zones import own_zone, zone_named
from pulsegraph.nodes.views.labels import clock
from pulsegraph.nodes.views.wall_clock import WallClock

from ..ward.register import Register, same_bed

_LONGEST = 500
_ROUNDING_S = 0.001  # of the run's answer, which must not turn 14:05:00 into 14:04:59
_SECONDS = re.compile(r"\s*(\d{1,10}(?:\.\d+)?)\s*s\s*")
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
        hint = (
            f"Name a bed with --bed, or one of the folders in it: {inside}."
            if inside
            else "A bed has one once its device has answered."
        )
        raise UserError(f"{folder} holds no run, so the marker was NOT taken. {hint}")
    if manifest["status"] != "running":
        raise UserError(f"the run in {folder} is not going ({manifest['status']}), so the marker was NOT taken.")
    zone = zone_named(manifest.get("time_zone") or own_zone()) or UTC
    time_s = send_marker(folder, text, _parse_at(at, zone))
    when = clock(time_s)
    if wall := WallClock.of_info(peek_manifest(folder) or manifest):  # by now it may know when the run began
        when += f", {wall.text(time_s + _ROUNDING_S)}"
    return f"{manifest['name']} took the marker {text!r} at {when}."


def folder_of(ward: Path, name: str) -> Path:
    """The folder of whoever is now in the bed of that name, or of the present patient of that name."""
    present = [stay for stay in Register(ward).stays if not stay.discharged_utc]
    if not present:
        raise UserError(f"{ward} is not the folder of a ward with a patient in it, so the marker was NOT taken.")
    found = [
        stay
        for stay in present
        if same_bed(stay.bed, name) or (stay.patient and normalize_name(stay.patient) == normalize_name(name))
    ]
    if len(found) == 1:
        return ward / found[0].folder
    if found:
        folders = " or ".join(str(ward / stay.folder) for stay in found)
        raise UserError(f"{name!r} could mean several beds, so the marker was NOT taken. Name the folder: {folders}.")
    names = [each for stay in present for each in (stay.bed, stay.patient) if each]
    raise UserError(
        f"no present bed or patient is called {name!r}, so the marker was NOT taken. {suggest(name, names)}"
    )


def clock_time(text: str, zone: tzinfo, now: datetime) -> datetime:
    """The moment that a user means. A time of day alone is the latest such, up to a few minutes from now."""
    text = re.sub(r"(^|[T ])(\d):", r"\g<1>0\2:", text.strip())
    try:
        if ":" not in text:
            raise ValueError
        if re.match(r"\d\d:", text):
            moments = _latest_moments(time.fromisoformat(text), zone, now + _AHEAD)
        else:
            moments = _moments(datetime.fromisoformat(text), zone)
        if len(moments) == 1:
            return moments[0].astimezone(UTC)
    except (ValueError, OverflowError):
        raise UserError(f"--at takes a time such as 14:05, 2026-03-29T14:05:30 or 3600s, not {text!r}.") from None
    choices = " or ".join(each.isoformat(timespec="seconds" if each.second else "minutes") for each in moments)
    raise UserError(f"the clocks change at {text}, so it is skipped or comes twice. Give its offset: {choices}.")


def _parse_at(at: str | None, zone: tzinfo) -> datetime | float | None:
    if at is None:
        return None
    if seconds := _SECONDS.fullmatch(at):
        return float(seconds[1])
    return clock_time(at, zone, datetime.now(UTC))


def _latest_moments(of_day: time, zone: tzinfo, latest: datetime) -> list[datetime]:
    """What a time of day can mean on the last day that has had it. They are compared as moments, not as readings."""
    day = latest.astimezone(of_day.tzinfo or zone).date()
    while True:
        moments = _moments(datetime.combine(day, of_day), zone)
        passed = [each for each in moments if each.timestamp() <= latest.timestamp()]
        if passed:
            is_skipped = moments[0].timestamp() > moments[-1].timestamp()
            return moments if is_skipped else passed
        day -= timedelta(days=1)


def _moments(reading: datetime, zone: tzinfo) -> list[datetime]:
    """What a clock's reading can mean. There are two moments if the clocks skip it or repeat it."""
    if reading.tzinfo:
        return [reading]
    first = reading.replace(tzinfo=zone, fold=0)
    second = reading.replace(tzinfo=zone, fold=1)
    return [first] if first.utcoffset() == second.utcoffset() else [first, second]


def _check_not_discharged(folder: Path) -> None:
    """A bed's first folder has the bed's name. If a later patient is there, say so rather than guess."""
    register = Register(folder.absolute().parent)
    stay = next((each for each in register.stays if each.folder == folder.name and each.discharged_utc), None)
    if stay:
        present = register.present(stay.bed)
        now = f" The bed's present patient is in {folder.with_name(present.folder)}." if present else ""
        raise UserError(f"the patient in {folder} has been discharged, so the marker was NOT taken.{now}")
