"""The paragraph on methods, the graph's parameters, and the channels of the input."""

from collections.abc import Iterator

from ...methods import methods_of, paragraph
from .. import Block, Facts, Heading, RunFolder, Table, Text

ORDER = 90

_MOST_CHANNELS = 40
_NO_PART_OF_THE_METHOD = ("input", "view", "record", "report")


def blocks(run: RunFolder) -> Iterator[Block]:
    yield Heading("Methods")
    yield Text(paragraph([methods_of(run)]))
    given = {name: value for name, value in run.params.items() if value and name not in _NO_PART_OF_THE_METHOD}
    yield Facts({"Graph": run.graph} | {name: str(value)[:300] for name, value in given.items()})
    channels = [
        (name, unit, f"{stream['rate_hz']:g}", stream.get("clock") or source)
        for source, details in run.info["sources"].items()
        for stream in details.get("streams", ())
        for name, unit in zip(stream["channels"], stream["units"], strict=True)
    ]
    if channels:
        groups: dict[tuple[str, str], list[str]] = {}
        for name, unit, rate, clock in channels[:_MOST_CHANNELS]:
            groups.setdefault((rate, clock), []).append(f"{name} ({unit})" if unit else name)
        caption = f"The first {_MOST_CHANNELS} of {len(channels)} channels." if len(channels) > _MOST_CHANNELS else ""
        rows = [[", ".join(names), rate, clock] for (rate, clock), names in groups.items()]
        yield Table(["Channels in the input", "Rate (Hz)", "Clock"], rows, caption, right=["Rate (Hz)"])
