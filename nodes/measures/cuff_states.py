"""The states of the cuff protocol, and the words that set them."""

import math
import re

from pulsegraph.engine import Marker, SettingError

BASELINE = "baseline"
OCCLUSION = "occlusion"
HYPERAEMIA = "hyperaemia"
RECOVERY = "recovery"
PAUSE = "pause"
HYPERAEMIA_S = 30.0
WORDS = "baseline, cuff 40 (or any pressure), occlusion, release, hyperaemia, recovery, end"

_OCCLUDING_MMHG = 180
_ENDING = re.compile(r"\b(end|stop|off|pause|releas|deflat)(e|ed|s|ion)?\b")
_NAMED = {"hyper": HYPERAEMIA, "recover": RECOVERY, r"base ?line|\brest\b": BASELINE, "occlu": OCCLUSION}
_PRESSURE = re.compile(r"^p? ?(\d{1,3})$|cuff\D{0,12}(\d{1,3})\b|\b(\d{1,3}) ?mm ?hg")


def state_after(text: str, current: str) -> str | None:
    """The state that a marker sets, or None if it names none. The end of an occlusion is the start of hyperaemia."""
    text = text.casefold().replace("_", " ").strip()[:200]
    ended = HYPERAEMIA if current == OCCLUSION else PAUSE
    if _ENDING.search(text):
        return RECOVERY if current == HYPERAEMIA and "hyper" in text else ended
    for words, state in _NAMED.items():
        if re.search(words, text):
            return state
    if not (found := _PRESSURE.search(text)):
        return None
    mmhg = int(next(filter(None, found.groups())))
    if not mmhg:
        return ended
    return OCCLUSION if mmhg >= _OCCLUDING_MMHG else f"cuff_{mmhg}"


def read_timetable(text: str) -> list[Marker]:
    """`0:baseline,60:cuff 40` as markers."""
    markers: list[Marker] = []
    for item in filter(str.strip, text.split(",")):
        time, _, words = item.partition(":")
        try:
            time_s = float(time)
        except ValueError:
            time_s = math.nan
        if not 0 <= time_s < math.inf or ":" in words or state_after(words, BASELINE) is None:
            raise SettingError(
                "timetable", f"{item.strip()!r} is not SECONDS:STATE, as in 0:baseline,60:cuff 40. The states: {WORDS}."
            )
        if markers and time_s <= markers[-1].time_s:
            raise SettingError("timetable", f"the times must rise, but {time_s:g} follows {markers[-1].time_s:g}.")
        markers.append(Marker(time_s, words))
    return markers
