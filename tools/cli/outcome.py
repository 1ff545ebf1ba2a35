"""The short result at the end of a run."""

from collections.abc import Mapping, Sequence
from typing import Any

from pulsegraph.engine import Node, Result
from pulsegraph.engine.store import describe_losses
from pulsegraph.nodes.views.labels import clock
from pulsegraph.nodes.views.terminal import number, printable

_MOST_LINES = 6
_MOST_VALUES = 4
_PLAIN_SIGNS = str.maketrans("−–", "--")  # a Windows console may have neither


def print_result(result: Result, nodes: Sequence[Node], output: str | None) -> None:
    """A few lines: the graph's answer, how the run ended, and where the rest is."""
    info = result.info
    ending = {"done": "Done", "stopped": f"Stopped ({info['stop_reason']})", "failed": "FAILED"}[result.status]
    if (losses := describe_losses(info)) and result.status != "failed":
        ending += " with a LOSS" if describe_losses(info, with_moves=False) else " in ANOTHER FOLDER"
    signal = "SIMULATED signal" if any(each.get("simulated") for each in info["sources"].values()) else "signal"
    gaps = "1 gap" if len(info["gaps"]) == 1 else f"{len(info['gaps'])} gaps"
    lines = [f"{ending}: {info['graph']['name']}, {clock(info['duration_s'])} of {signal}, {gaps}."]
    lines += [f"  {line}".translate(_PLAIN_SIGNS) for line in _answers(result.summary, nodes, output)]
    if any(map(_has_no_good_beat, result.summary.values())):
        from .no_beats import explain

        lines += [f"  {line}" for line in explain(result, nodes)]
    lines += [f"  {loss}" for loss in losses]
    lines += [f"  {error['node']} failed: {error['message']}" for error in info["errors"]]
    if result.folder:
        files = sorted(path.name for path in result.folder.glob("[!.]*"))
        lines.append(f"Results are in {result.folder}: {', '.join(files)}")
    print(printable("\n".join(lines)), flush=True)


def _has_no_good_beat(summary: Any) -> bool:
    return isinstance(summary, Mapping) and "beats" in summary and summary.get("ok") == 0


def _answers(summary: Mapping[str, Any], nodes: Sequence[Node], output: str | None) -> list[str]:
    """The words of the graph's `output`, then as far as there is room those of the nodes nearest the graph's end."""
    lines: list[str] = []
    leading = [node for node in nodes if node.name == output]
    for node in [*leading, *(node for node in reversed(nodes) if node.name != output)]:
        if node.name not in summary or len(lines) >= _MOST_LINES:
            continue
        found = summary[node.name]
        own = _words(node, found)
        if own and found.get("covers_from_s") is not None:
            own[-1] += f" (since the outage, from {clock(found['covers_from_s'])})"
        lines += own if node.name == output else [f"{node.name}: {line}" for line in own]
    return lines[: 2 * _MOST_LINES]


def _words(node: Node, found: Mapping[str, Any]) -> list[str]:
    """What a node says of its summary. For one that says nothing, the first few values in it."""
    if type(node).format_summary is not Node.format_summary:
        return list(type(node).format_summary(found))
    values = {key: value.get("median") if isinstance(value, Mapping) else value for key, value in found.items()}
    told = [
        f"{key} {number(value)}"
        for key, value in values.items()
        if isinstance(value, int | float | str) and value != ""
    ]
    return [", ".join(told[:_MOST_VALUES])] if told else []
