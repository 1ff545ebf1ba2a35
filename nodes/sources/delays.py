"""The `delay_ms` setting of an input: devices' delays, to be taken off their streams' times."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pulsegraph.engine import Marker, SettingError, SignalSpec, match_channel, suggest

from ..formats.batch import Batch, Idle, Item, Samples

_MOST_MS = 60_000


def read_delays(setting: str | Mapping[str, float] | None) -> dict[str, float]:
    """The delays in seconds, by the name of a stream or of one of its channels."""
    pairs = setting.items() if isinstance(setting, Mapping) else ()
    if isinstance(setting, str):
        pairs = (each.rpartition(":")[::2] for each in setting.split(","))  # type: ignore[assignment]
    delays = {}
    for name, number in pairs:
        try:
            delay_ms = float(number)
        except ValueError:
            delay_ms = math.nan
        if not name.strip() or not abs(delay_ms) <= _MOST_MS:
            raise SettingError(
                "delay_ms", f"delay_ms is {setting!r}. Write a channel and its delay in ms, as in Strap:35,Toe:12."
            )
        delays[name.strip()] = delay_ms / 1000
    return delays


def with_delays(streams: Sequence[SignalSpec], delays: Mapping[str, float]) -> list[SignalSpec]:
    """The specs with the delays that are asked for, in place of any that a recording or an address has given them."""
    owners = [(index, name) for index, spec in enumerate(streams) for name in spec.channels]
    channels = {name for _, name in owners}
    owners += [(index, spec.name) for index, spec in enumerate(streams) if spec.name and spec.name not in channels]
    names = [name for _, name in owners]
    chosen = dict[int, float]()
    for name, delay_s in delays.items():
        found = match_channel(name, names)
        if found is None:
            raise SettingError("delay_ms", f"there is no channel or stream {name!r}. {suggest(name, names)}")
        index = owners[found][0]
        alone = len(streams) == 1 and len(streams[0].channels) > 1 and name != streams[0].name
        if chosen.setdefault(index, delay_s) != delay_s or alone:
            raise SettingError(
                "delay_ms",
                f"{', '.join(streams[index].channels)} were sampled together, and cannot have different delays.",
            )
    return [replace(spec, delay_s=chosen.get(index, spec.delay_s)) for index, spec in enumerate(streams)]


def moved(batch: Batch, shifts_s: Sequence[float]) -> Batch:
    """A batch in which each stream's times have moved."""
    items: list[Item] = []
    for item in batch:
        if isinstance(item, Marker) or not (shift_s := shifts_s[item.stream]):
            items.append(item)
        elif isinstance(item, Samples):
            items.append(item._replace(times=item.times + shift_s))
        else:
            items.append(Idle(item.stream, item.time_s + shift_s) if isinstance(item, Idle) else item)
    return items
