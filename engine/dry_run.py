"""Finds the mistakes in settings that lie behind an input which is not open, such as a device.

This is a dry run: the nodes are set up on placeholder streams, which differ in all that only the input could tell
(rate, unit and names). A mistake that is told in the same words for each does not depend on the input.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from .context import RunContext
from .errors import UserError
from .events import Events, EventSpec, row_type
from .node import Node
from .plan import PortReference, Step
from .ports import EventIn, InPort, Tap
from .settings import SettingError
from .signals import Signal, SignalSpec
from .tasks import Source
from .wiring import adopt_outputs, attach, join, promised_channels, taps_of


class _Placeholder(NamedTuple):
    name: str
    rate_hz: float
    unit: str


_PLACEHOLDERS = (
    _Placeholder("slow", 100.0, "V"),
    _Placeholder("usual", 1000.0, ""),
    _Placeholder("fast", 50_000.0, ""),
)


def find_hidden_mistakes(plan: Callable[[], Sequence[Step]], graph: str) -> list[str]:
    """The mistakes that show without any input. `plan` makes the graph's nodes anew. Nothing is opened."""
    outcomes: dict[str, list[str]] = {}
    for placeholder in _PLACEHOLDERS:
        for name, outcome in _DryRun(plan(), graph, placeholder).outcomes().items():
            outcomes.setdefault(name, []).append(outcome)
    return [first for first, *others in outcomes.values() if first and set(others) == {first}]


class _DryRun:
    def __init__(self, steps: Sequence[Step], graph: str, placeholder: _Placeholder) -> None:
        join(steps, RunContext(graph))
        self._steps = steps
        self._placeholder = placeholder
        self._nodes: Mapping[str, Node] = {step.node.name: step.node for step in steps}
        self._ready: set[str] = set()

    def outcomes(self) -> dict[str, str]:
        """For each node that could be tried, its mistake or an empty string."""
        outcomes = {}
        for step in self._steps:
            outcome = "" if isinstance(step.node, Source) else self._try(step)
            if outcome is not None:
                outcomes[step.node.name] = outcome
            if outcome == "":
                adopt_outputs(step.node)
                self._ready.add(step.node.name)
        return outcomes

    def _try(self, step: Step) -> str | None:
        """Set a node up. Returns its mistake, an empty string for none, or None where the placeholders cannot tell."""
        state = step.node.__engine__
        key = "in"
        certain = True
        try:
            for name, links in step.links.items():
                taps: list[Tap] = []
                for link in links:
                    real = self._real_taps(link)
                    certain = certain and bool(real) and isinstance(real[0].stream, Events)
                    if not (found := real or self._placeholder_taps(link, state.inputs[name])):
                        return None
                    taps += found
                attach(step, name, taps)
            key = ""
            step.node.setup()
        except UserError as error:
            key = error.setting if isinstance(error, SettingError) else key
            # What a node says against its inputs counts only if none of them is a guess.
            return step.spec.mistake(key, str(error)) if certain or key in state.settings else None
        except Exception:  # a node need not cope with a placeholder. With its real input, the run will tell
            return None
        return ""

    def _real_taps(self, link: PortReference) -> list[Tap]:
        try:
            return taps_of(link, self._nodes[link.node]) if link.node in self._ready else []
        except UserError:  # a channel that only the real input has
            return []

    def _placeholder_taps(self, link: PortReference, port: InPort) -> list[Tap]:
        origin = self._nodes[link.node]
        placeholder = self._placeholder
        if origin.__engine__.outputs[link.port].kinds == ("signal",):
            channels = (link.channel,) if link.channel else tuple(promised_channels(link, origin) or [placeholder.name])
            spec = SignalSpec(channels, placeholder.rate_hz, (placeholder.unit,) * len(channels))
            return [Tap(Signal(spec), None, link.name)]
        if isinstance(port, EventIn) and port._row is not None:
            declared = EventSpec(port._row)
            fields = {name: declared.columns.get(name, object) for name in declared.row._fields}
            return [Tap(Events(EventSpec(row_type("Placeholder", fields | {placeholder.name: float}))))]
        return []
