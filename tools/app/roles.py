"""Which channel is likely to have which role in a study."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from pulsegraph.engine import normalize_name
from pulsegraph.nodes.sources.inspection.advice import arterial, ranked
from pulsegraph.nodes.sources.inspection.heartbeats import Finding, Holds, transit_s

from ..params.fields import Role

_OTHER_NAMES = {"pressure": r"\b(abp|art|bp)\b", "resp": r"breath", "ecg": r"ekg"}
_NO_WAVE = (Holds.NOTHING, Holds.FLAT, Holds.DIGITAL, Holds.COUNTER, Holds.SLOW)


def likely_roles(roles: Mapping[str, Role], channels: Sequence[str], findings: Mapping[str, Finding]) -> dict[str, str]:
    """A channel for each role that has a likely one: by its name, or else by the heartbeats that it holds."""
    chosen = {
        name: each
        for name, role in roles.items()
        for each in channels
        if normalize_name(each) == normalize_name(role.channel)
    }
    for name, role in roles.items():
        free = [each for each in channels if each not in chosen.values() and _may_be(role, findings.get(each))]
        if name not in chosen and (named := [each for each in free if _is_named(role, each)]):
            chosen[name] = named[0]
    unused = {name: found for name, found in findings.items() if name not in chosen.values()}
    open_roles = {name: role for name, role in roles.items() if name not in chosen}
    ecg_roles = [name for name, role in open_roles.items() if "qrs_beats" in role.read_by]
    chosen.update(zip(ecg_roles, ranked(unused, Holds.ECG), strict=False))
    pulse_roles = [name for name, role in open_roles.items() if role.needed and "pulse_beats" in role.read_by]
    pulses = arterial(ranked(unused, Holds.PULSE))[: len(pulse_roles)]
    # A graph lists its sites from the heart outward.
    by_arrival = sorted(pulses, key=lambda name: transit_s(findings[pulses[0]], findings[name]) or 0.0)
    chosen.update(zip(pulse_roles, by_arrival, strict=False))
    needed = [name for name, role in roles.items() if role.needed]
    if len(channels) == len(needed) == 1:
        return {needed[0]: channels[0]}
    return chosen


def _may_be(role: Role, found: Finding | None) -> bool:
    if found is None:
        return True
    return found.holds is Holds.PULSE if "pulse_beats" in role.read_by else found.holds not in _NO_WAVE


def _is_named(role: Role, channel: str) -> bool:
    other = _OTHER_NAMES.get(role.channel)
    return normalize_name(role.channel) in normalize_name(channel) or bool(
        other and re.search(other, channel, re.IGNORECASE)
    )
