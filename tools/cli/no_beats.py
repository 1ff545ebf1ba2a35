"""Why a run found no good beat, and where its input does have some."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pulsegraph.engine import Node, Result, UserError
from pulsegraph.nodes.beats.pulse import PulseBeats
from pulsegraph.nodes.beats.qrs import QrsBeats
from pulsegraph.nodes.beats.reasons import Reason
from pulsegraph.nodes.sources.input import Input
from pulsegraph.nodes.sources.inspection.advice import ranked
from pulsegraph.nodes.sources.inspection.heartbeats import Finding, Holds
from pulsegraph.nodes.sources.inspection.survey import SETTINGS, examine_start

_LOOKED_AT_S = 1200.0
_SHORT_S = 5.0
_CAUSES = {
    Holds.NOTHING: "It has no values.",
    Holds.FLAT: "It is constant. Was the sensor connected?",
    Holds.DIGITAL: "It has only a few levels, as a digital input has.",
    Holds.COUNTER: "It is a counter or a clock.",
    Holds.SLOW: "It changes too seldom for a waveform: it may be a monitor's number.",
}


def explain(result: Result, nodes: Sequence[Node]) -> list[str]:
    """A line for each detector that has no good beat."""
    lines = []
    examined = dict[str, dict[str, Finding]]()
    for node in nodes:
        summary = result.summary.get(node.name)
        if not isinstance(node, PulseBeats | QrsBeats) or not summary or summary["ok"]:
            continue
        source, channel = _origin(node, nodes, result.info)
        if source and source.name not in examined:
            examined[source.name] = _examine(source, result)
        findings = examined[source.name] if source else {}
        wanted = Holds.PULSE if isinstance(node, PulseBeats) else Holds.ECG
        told = [f"NO GOOD BEAT was found in {channel!r}.", _cause(node, source, findings.get(channel), result)]
        if others := [name for name in ranked(findings, wanted) if name != channel]:
            rate_bpm = findings[others[0]].rate_bpm
            told.append(
                f"{others[0]!r} does have {'an' if wanted is Holds.ECG else 'a'} {wanted}, at {rate_bpm:.0f} bpm."
            )
        elif others := [name for name, found in findings.items() if found.rate_bpm and name != channel]:
            told.append(f"{others[0]!r} does have heartbeats, for the graph {_graph(findings[others[0]].holds)}.")
        elif len(findings) > 1:
            told.append("No other channel shows heartbeats in this part of the input.")
        lines.append(" ".join(told))
    return lines


def _origin(node: PulseBeats | QrsBeats, nodes: Sequence[Node], info: Mapping[str, Any]) -> tuple[Input | None, str]:
    """The input that a detector's channel comes from, and its name there."""
    name = node.signal.spec.channels[0]
    for source in (each for each in nodes if isinstance(each, Input)):
        if name in (used := info["sources"].get(source.name, {}).get("channels_used", {})):
            return source, used[name]
    return None, name


def _examine(source: Input, result: Result) -> dict[str, Finding]:
    """A file is looked at again. Of a device there is only the recording, if one was made."""
    settings = {name: getattr(source, name) for name in SETTINGS}
    until_s = max(result.info["duration_s"], (source.start_s or 0.0) + _LOOKED_AT_S)
    with suppress(UserError):
        if isinstance(source.from_, str) and "://" not in source.from_:
            return examine_start(source.from_, settings, until_s)
        if result.folder and Path(result.folder, "recording").is_dir():
            return examine_start(str(result.folder), {}, until_s)
    return {}


def _cause(node: PulseBeats | QrsBeats, source: Input | None, found: Finding | None, result: Result) -> str:
    holds = found.holds if found else Holds.UNKNOWN
    summary = result.summary[node.name]
    if next(iter(summary["reasons"]), "") == Reason.TOO_FAST:
        advice = " For a small animal, give time_scale." if isinstance(node, QrsBeats) else ""
        return f"The heart is too fast for its beats to be told apart.{advice}"
    if holds in _CAUSES:
        return _CAUSES[holds]
    if holds is (Holds.ECG if isinstance(node, PulseBeats) else Holds.PULSE):
        return f"It is {'an' if holds is Holds.ECG else 'a'} {holds}: use the graph {_graph(holds)}."
    if found and holds is Holds.PULSE and isinstance(node, PulseBeats) and found.inverted != node.invert:
        return f"It is upside down: give invert={str(found.inverted).lower()}."
    if holds is Holds.SHORT or result.info["duration_s"] - ((source and source.start_s) or 0.0) < _SHORT_S:
        return "There is too little signal."
    cause = "It shows no heartbeats"
    if summary["reasons"]:
        cause = f"Its {summary['beats']} beats were refused, most often for: {next(iter(summary['reasons']))}"
    if found and found.rate_bpm:
        return f"{cause}. It has good ones elsewhere in the input, or with other settings."
    if source and source.rate_hz:
        return f"{cause}. Is rate_hz={source.rate_hz:g} right?"
    return f"{cause}. It may be another signal, or the sensor was off."


def _graph(holds: Holds) -> str:
    return "ecg" if holds is Holds.ECG else "pulse"
