"""What monitors call their waves and numbers, and how a monitor's streams are known again in a recording."""

import re
from collections import Counter
from collections.abc import Sequence

from pulsegraph.engine import SignalSpec

from .records import MonitorTrack

NUMBERS = "monitor numbers"
"""The name of the stream of numbers, which has a row for each second."""
FILTERED = "filtered by the monitor"
RESCALED = "rescaled and delayed by the monitor"
"""In a spec's `filters`: every wave has the first, and a pleth has both."""
PLETH_CAVEAT = (
    "A monitor filters, rescales and delays its pleth. So the pulse's amplitude and shape are partly the monitor's, "
    "and an arrival or transit time includes a delay that can exceed 200 ms and can vary."
)

STANDARD_NUMBERS = {
    "spo2_pct": "%",
    "cuff_systolic_mmhg": "mmHg",
    "cuff_mean_mmhg": "mmHg",
    "cuff_diastolic_mmhg": "mmHg",
    "temperature_c": "°C",
    "monitor_heart_rate_bpm": "bpm",
}
"""The channels that every monitor's input has, with their units."""

_CUFF = r"(NIBP|PRESS_CUFF|PRESS_BLD_NONINV)"
_NUMBER_NAMES = {
    "spo2_pct": r"(PLETH_|PULS_OXIM_)?(SPO2|SAT_O2)",
    "cuff_systolic_mmhg": _CUFF + r"_(SYS|SBP|SYSTOLIC)",
    "cuff_mean_mmhg": _CUFF + r"_(MEAN|MBP)",
    "cuff_diastolic_mmhg": _CUFF + r"_(DIA|DBP|DIASTOLIC)",
    "temperature_c": r"BT1?|T1(_TEMP)?|TEMP(1|_BODY|_CORE|_BLD|_ESOPH|_RECT)?",
    "monitor_heart_rate_bpm": r"(ECG_)?HR|ECG_(HEART|CARD_BEAT)_RATE",
}
_WAVE_NAMES = {  # for each role, the best first
    "pleth": (r"(PULS_OXIM_)?PLETH|PPG|SPO2",),
    "ecg": (r"(ECG_?(ELEC_POTL_)?)?II", r"ECG.*"),
    "abp": (r"(PRESS_BLD_)?(ART|ABP|ART_ABP)1?", r"(IBP|INVP)1"),
}
_PREFIX = re.compile(r"^(.*/)?(MDC_|NOM_|DRI_WF_)?")
_MMHG_PER_KPA = 7.50062
_HOTTEST_C = 60.0


def standard_number(track: MonitorTrack) -> str:
    """Which of the `STANDARD_NUMBERS` a track is, or an empty string."""
    return next((name for name, pattern in _NUMBER_NAMES.items() if _is_named(track, pattern)), track.role)


def in_standard_unit(name: str, unit: str, value: float) -> float:
    """A value in the unit of one of the `STANDARD_NUMBERS`. A temperature without a unit is told by its size."""
    if name == "temperature_c" and (unit.upper().endswith("F") or (not unit and value > _HOTTEST_C)):
        return (value - 32) / 1.8
    return value * _MMHG_PER_KPA if unit.lower() == "kpa" else value


def wave_specs(tracks: Sequence[MonitorTrack], channels: Sequence[str]) -> list[SignalSpec]:
    """A stream for each wave. The best wave for a role has that role as its stream's name."""
    names = list(channels)
    for role in _WAVE_NAMES:
        ranked = [(rank, index) for index, track in enumerate(tracks) if (rank := _rank(track, role)) is not None]
        if ranked:
            names[min(ranked)[1]] = role
    specs = []
    for track, channel, name in zip(tracks, channels, names, strict=True):
        filters = (FILTERED,) if _rank(track, "pleth") is None else (FILTERED, RESCALED)
        specs.append(SignalSpec((channel,), track.rate_hz, (track.unit,), filters=filters, name=name))
    return specs


def monitor_aliases(streams: Sequence[SignalSpec]) -> dict[str, str]:
    """The further names of a monitor's channels: their roles, and their names without the device."""
    own = [spec for spec in streams if FILTERED in spec.filters or spec.name == NUMBERS]
    roles = {spec.name: spec.channels[0] for spec in own if spec.name in _WAVE_NAMES}
    if "pleth" in roles:
        roles["ppg"] = roles["pleth"]
    short = [(channel.rpartition("/")[2], channel) for spec in own for channel in spec.channels if "/" in channel]
    counts = Counter([*roles, *(name.casefold() for name, _ in short)])
    return {name: channel for name, channel in short if counts[name.casefold()] == 1} | roles


def is_monitor_pleth(spec: SignalSpec | None) -> bool:
    """Whether a signal is a monitor's pleth, or was made from one."""
    return spec is not None and RESCALED in spec.filters


def _rank(track: MonitorTrack, role: str) -> int | None:
    """How well a wave suits a role, from 0 for the best. None if it does not."""
    patterns = _WAVE_NAMES[role]
    by_role = len(patterns) if track.role == role else None
    return next((rank for rank, pattern in enumerate(patterns) if _is_named(track, pattern)), by_role)


def _is_named(track: MonitorTrack, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, _PREFIX.sub("", track.name.upper())))
