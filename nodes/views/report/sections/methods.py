"""What someone needs to repeat the analysis: the channels, each node with its settings, and the software."""

from collections.abc import Iterator
from typing import Any

from pulsegraph.engine import UserError, describe_type

from .. import Block, Facts, Heading, RunFolder, Table

ORDER = 90

_OUTPUTS = ("csv", "report", "window")
_MOST_CHANNELS = 40


def blocks(run: RunFolder) -> Iterator[Block]:
    yield Heading("Methods and settings")
    params = {name: _words(value) for name, value in run.params.items() if value is not None and name != "input"}
    yield Facts({"Software": f"pulsegraph {run.info['software_version']}", "Graph": run.graph} | params)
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
    steps = []
    for name, node in run.info["graph"]["nodes"].items():
        if node["type"] not in _OUTPUTS and not name.startswith("("):
            inputs = ", ".join(
                link.removesuffix(".out").replace(".out.", ".")
                for links in node.get("in", {}).values()
                for link in links
            )
            settings = {key: value for key, value in run.settings(name).items() if _given(value)}
            steps.append([name, node["type"], _shorten(inputs), _words(settings)[1:-1]])
    yield Table(["Node", "Type", "Inputs", "Settings"], steps, "run.json has the graph in full.")
    kinds = dict.fromkeys(step[1] for step in steps)
    yield Table(["Type", "What it does"], [[kind, _purpose(run, kind).replace("`", "")] for kind in kinds])


def _purpose(run: RunFolder, kind: str) -> str:
    """The first paragraph of a node type's docstring. If the run has not noted it, the type must be installed here."""
    try:
        noted = run.info["graph"].get("docs", {}).get(kind)
        return str(noted or " ".join(describe_type(kind).doc.partition("\n\n")[0].split()))
    except UserError:
        return ""


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_words(item)}" for key, item in value.items() if _given(item)) + "}"
    if isinstance(value, list):
        return "[" + _shorten(", ".join(map(_words, value))) + "]"
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return str(value).lower() if isinstance(value, bool) else str(value)


def _given(value: Any) -> bool:
    return any(map(_given, value.values())) if isinstance(value, dict) else value not in (None, [], "")


def _shorten(text: str) -> str:
    return text if len(text) <= 300 else text[:300] + "…"
