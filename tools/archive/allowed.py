"""What may stay in a shared copy. Whatever is not listed here is replaced or left out."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from pulsegraph.engine import Marker, SignalSpec, YamlMap, encode_marker_time, resolve_marker_time
from pulsegraph.nodes.formats.conditions import END, read_conditions, write_conditions
from pulsegraph.nodes.formats.corrections import write_markers
from pulsegraph.nodes.formats.monitors.names import FILTERED, NUMBERS, RESCALED
from pulsegraph.nodes.measures.cuff_states import read_timetable

from ..params.fields import Fields
from .codebook import Codebook

_CHANNEL_WORDS = """
    ecg ekg lead i ii iii avr avl avf v mcl mlii ppg pleth pulse abp art pressure cvp resp co spo force flux diameter
    velocity peak proximal distal carotid femoral brachial ankle popliteal tibial finger toe ear left right other third
    sensor ch channel cuff systolic diastolic mean temperature monitor heart rate pct bpm mmhg c
"""
_UNIT_WORDS = "v mv uv µv μv mmhg kpa pa n mn g m cm mm um µm μm s ms min hz bpm nu au a u ohm c pu counts"
_GAP_REASONS = (
    "clock reset", "disk full", "dropout", "gap", "messages lost", "not recorded", "outage", "publisher interrupted",
    "recording damaged", "samples lost", "stream ended",
)  # fmt: skip
_NUMBERS = re.compile(r"[\d\s.,;:/eE+-]+")
_OF_NUMBERS = re.compile(r"exclude|accept|stretches|.*_(exclude|span|s|ms|hz|m|cm|mm|mmhg)")
_WORD_VALUES = ("true", "false", "pulse_beats", "qrs_beats")
_FORM_LENGTHS = ("distance_m", "notch_carotid_m", "notch_femoral_m", "height_cm")


def _is_made_of(text: str, words: str) -> bool:
    """Whether a text has only these words, and no number of more than two digits."""
    own = re.findall(r"[^\W\d_]+", text.lower())
    return set(own) <= set(words.split()) and len(re.findall(r"\d", text)) <= 2


def allowed_channel(name: str, book: Codebook) -> str:
    """A usual name, or else one that is made up. Of a monitor's `DEVICE/TRACK`, a usual track stays."""
    if _is_made_of(name, _CHANNEL_WORDS) or book.listed(name):
        return name
    track = name.rpartition("/")[2]
    return book.text("channel", name) + (f"/{track}" if _is_made_of(track, _CHANNEL_WORDS) else "")


def allowed_spec(spec: SignalSpec, book: Codebook) -> SignalSpec:
    """It is built anew, so that a field which is added later does not pass unseen."""
    is_usual = spec.name == NUMBERS or _is_made_of(spec.name, _CHANNEL_WORDS)
    return replace(
        SignalSpec(tuple(allowed_channel(name, book) for name in spec.channels), spec.rate_hz),
        units=tuple(unit if _is_made_of(unit, _UNIT_WORDS) or book.listed(unit) else "" for unit in spec.units),
        clock=book.text("clock", spec.clock),
        clock_error_s=spec.clock_error_s,
        source_rate_hz=spec.source_rate_hz,
        filters=tuple(each if each in (FILTERED, RESCALED) else book.text("filter", each) for each in spec.filters),
        name=spec.name if is_usual else "",
        delay_s=spec.delay_s,
    )


def allowed_marker(marker: Marker, book: Codebook) -> Marker:
    """Without the name of its stream. One that was set for an earlier time keeps that time too."""
    meant = resolve_marker_time(marker)
    text = _marker_text(meant.text, book)
    return Marker(marker.time_s, text if meant.text == marker.text else encode_marker_time(text, meant.time_s))


def allowed_gap_reason(reason: str) -> str:
    """One of pulsegraph's own."""
    return reason if reason in _GAP_REASONS else "gap"


def allowed_params(params: Mapping[str, str], fields: Fields, book: Codebook) -> dict[str, str]:
    """Channels, numbers, switches and choices. Of an examination's form, only the lengths that results rest on."""
    if form := params.get("form"):
        document = YamlMap.read(Path(form))
        lengths = {name: str(document[name]) for name in _FORM_LENGTHS if document.get(name) and name in fields.params}
        params = lengths | dict(params)
    of_form = {use.param for use in fields.uses if use.node_type == "case_form"}
    found = {name: _allowed_value(name, value, fields, book) for name, value in params.items() if name not in of_form}
    return {name: value for name, value in found.items() if value is not None}


def _allowed_value(name: str, value: str, fields: Fields, book: Codebook) -> str | None:
    if name in fields.roles:
        return allowed_channel(value, book)
    if name == "conditions":
        return write_conditions(each._replace(name=_marker_text(each.name, book)) for each in read_conditions(value))
    if name == "timetable":
        return write_markers(allowed_marker(each, book) for each in read_timetable(value))
    if name == "baseline_marker":
        return _marker_text(value, book)
    if _NUMBERS.fullmatch(value) and (_OF_NUMBERS.fullmatch(name) or fields.is_number(name)):
        return value
    is_unit = name.endswith("_unit") and _is_made_of(value, _UNIT_WORDS)
    return value if is_unit or value.lower() in _WORD_VALUES or value in fields.choices(name) else None


def _marker_text(text: str, book: Codebook) -> str:
    return END if text.strip().casefold() == END else book.text("marker", text)
