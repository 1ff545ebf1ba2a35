"""The channels, under the user's own names, on which a stream's values rest."""

from collections.abc import Collection
from typing import Any

from pulsegraph.engine import EventReader, RunContext, SignalReader, Source

_MOST_NAMED = 3


def are_pulses(fields: Collection[str]) -> bool:
    """Whether rows with these fields are the pulses that `pulse_beats` finds."""
    return {"peak_s", "b_a", "amplitude", "ok", "reason"}.issubset(fields)


def are_r_peaks(fields: Collection[str]) -> bool:
    """Whether rows with these fields are the R peaks that `qrs_beats` finds."""
    return {"rr_ms", "amplitude", "ok", "reason"}.issubset(fields)


def own_name(run: RunContext, channel: str) -> str:
    """What the input calls a channel that the graph has renamed."""
    sources = (node for node in run.nodes if isinstance(node, Source))
    return next(
        (str(found) for each in sources if (found := each.details().get("channels_used", {}).get(channel))), channel
    )


def channels_of(run: RunContext, reader: EventReader[Any], column: str) -> str:
    """In words, such as `finger, toe`. Empty where there are none or too many to name."""
    inputs = run.about(run.origin(reader)).inputs
    only = [each for each in inputs if each.name == reader.spec.origins.get(column)]
    found = _behind(run, only[0] if only else reader)
    # Beside two other channels, an ECG serves only to pair their beats.
    others = [name for name, is_ecg in found.items() if not is_ecg]
    names = others if len(others) > 1 else list(found)
    return ", ".join(own_name(run, name) for name in names) if len(names) <= _MOST_NAMED else ""


def _behind(run: RunContext, reader: SignalReader | EventReader[Any]) -> dict[str, bool]:
    """Each channel, with whether it is an ECG."""
    if isinstance(reader, SignalReader) and isinstance(run.origin(reader), Source):
        return dict.fromkeys(reader.spec.channels, False)
    if isinstance(reader, EventReader) and reader.spec.signal:
        return dict.fromkeys(reader.spec.signal.channels, are_r_peaks(reader.spec.row._fields))
    inputs = run.about(run.origin(reader)).inputs
    return {name: is_ecg for each in inputs for name, is_ecg in _behind(run, each).items()}
