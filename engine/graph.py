"""The Python interface: load or build a graph, check it, and run it."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Coroutine, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from .context import RunContext
from .errors import UserError
from .loader import EVERYTHING, MAIN, Loader, NodeSpec, find_graph, read_inputs
from .node import Node
from .params import Param, assign, used
from .passwords import masked, masked_within
from .plan import make_plan
from .registry import registered
from .result import Collector, EventCollector, Result, RunError
from .runner import Runner
from .schema import graph_schema
from .stopping import stop_on_signals

Value = TypeVar("Value")


class Description(NamedTuple):
    """A graph's file before its parameters have values."""

    path: Path
    text: str
    params: dict[str, Param]
    """Each has its `help` and `default`, and whether it is `required` or a `flag`."""
    title: str = ""

    def check(self, values: Mapping[str, Any], how: str) -> None:
        """Raise UserError unless these values will do. `how` shows the way to give one, with {} for its name."""
        assign(self.params, values, how)


class NodeEntry(NamedTuple):
    """One node of a graph, with the parameters filled in."""

    name: str
    type: str | type[Node]
    inputs: dict[str, list[str]]
    settings: dict[str, Any]
    enabled: bool


class Graph:
    """A description of nodes and their connections. It can be run any number of times.

    Get one with `Graph.load`, or make an empty one and `add` nodes to it.

    Args:
        name: The name that run.json and the report give it.
    """

    def __init__(self, name: str = "graph") -> None:
        self.name = name
        self.params: dict[str, Any] = {}
        self.output: str | None = None
        """The node that gives the graph's answer, if it names one."""
        self._facts: dict[str, Any] = {}
        """For run.json: what only the graph's file says."""
        self._specs: list[NodeSpec] = []
        self._aliases: dict[str, str] = {}

    @classmethod
    def load(cls, graph: str | Path, /, **params: Any) -> Self:
        """Load a YAML file or a bundled graph, with values for its parameters.

        Args:
            graph: The path of a YAML file, or the name of a bundled graph.
            params: Values for the graph's parameters, such as `input`.
        """
        path = find_graph(graph)
        loader = Loader()
        file = loader.read(path)
        by_name = isinstance(graph, str) and graph in registered("graphs")
        loaded = cls(Path(graph).name if by_name else path.stem)
        loaded.params = assign(file.params, params, "--set {}=VALUE")
        loader.expand(file, loaded.params)
        loaded._specs = loader.nodes
        loaded._aliases = loader.aliases
        loaded.output = file.output
        loaded._facts = {
            "file": None if by_name else path.resolve(),
            "span_params": [name for name, param in file.params.items() if param.spans],
        }
        with suppress(OSError):  # it may have been deleted
            loaded._facts["directory"] = Path.cwd()
        for spec in loader.nodes:
            for key, value in spec.settings.items():
                for name in loaded.params.keys() & used(spec.entry.get(key)):
                    loaded.params[name] = masked_within(loaded.params[name], value)
        return loaded

    @staticmethod
    def describe(graph: str | Path) -> Description:
        """Read a graph's `text` and its `params`, without giving them values.

        Args:
            graph: The path of a YAML file, or the name of a bundled graph.
        """
        path = find_graph(graph)
        file = Loader().read(path)
        return Description(path, file.description, file.params, file.title)

    @staticmethod
    def schema() -> dict[str, Any]:
        """The JSON Schema of graph files, for every node type that is installed."""
        return graph_schema()

    def entries(self) -> list[NodeEntry]:
        """The nodes, with the parts unfolded."""
        return [NodeEntry(each.name, each.type, each.inputs, each.settings, each.enabled) for each in self._specs]

    def with_class(self, name: str, kind: type[Node]) -> Self:
        """Make a copy in which one node is of another class, and takes part whatever its `when` says.

        Args:
            name: The name of the node.
            kind: Its new class.
        """
        if all(spec.name != name for spec in self._specs):
            raise UserError(f"there is no node {name!r}.")
        other = copy(self)
        other._specs = [replace(spec, type=kind, enabled=True) if spec.name == name else spec for spec in self._specs]
        return other

    def __copy__(self) -> Self:
        other = type(self).__new__(type(self))
        vars(other).update(vars(self), _specs=list(self._specs))
        return other

    def add(
        self,
        name: str,
        type: str | type[Node],
        inputs: str | Sequence[str] | Mapping[str, str | Sequence[str]] | None = None,
        /,
        **settings: Any,
    ) -> Self:
        """Add a node, and return the graph.

        Args:
            name: A name that no other node has. It must not hold a dot.
            type: The name of a node type, or a node class.
            inputs: What feeds it, as `in` is written in YAML: a stream, a list of them, or a mapping by port.
            settings: Its settings. Write `from` as `from_`.
        """
        if not name or "." in name or any(spec.name == name for spec in self._specs):
            raise UserError(f"{name!r} cannot name a node: a name is unique and has no dot.")
        settings = {key.removesuffix("_"): masked(value) for key, value in settings.items()}
        self._specs.append(NodeSpec(name, type, settings, read_inputs(inputs)))
        return self

    def check(self) -> None:
        """Raise UserError with every mistake that can be found without opening a device."""
        runner = Runner(partial(make_plan, self._specs, self._aliases, True), self.params, RunContext(self.name))
        _complete(runner._check(), lambda: None)

    def run(
        self,
        out: str | Path | None = None,
        *,
        collect: Sequence[str] | None = None,
        duration_s: float | None = None,
        realtime: bool = False,
        chunk: int | None = None,
        resume: bool = False,
    ) -> Result:
        """Run to the end, or until Ctrl-C.

        It raises UserError for a mistake found before the first sample, and RunError if a node fails later.

        Args:
            out: The folder for the results. Without one, no file is written.
            collect: The streams to return as arrays. By default every event stream, and no signal.
            duration_s: Stop after this much signal.
            realtime: Play a file or a simulation at its true speed.
            chunk: How many samples to hand over at a time. The results do not depend on it.
            resume: Go on with the run that `out` already holds. What is collected is then only the new part.
        """
        runner = self.prepare(
            out, collect=collect, duration_s=duration_s, realtime=realtime, chunk=chunk, resume=resume
        )

        async def execute() -> Result:
            with stop_on_signals(runner.context.stop):
                return await runner.execute()

        return _succeeded(_complete(execute(), lambda: runner.context.stop("SIGINT")))

    async def run_async(
        self,
        out: str | Path | None = None,
        *,
        collect: Sequence[str] | None = None,
        duration_s: float | None = None,
        realtime: bool = False,
        chunk: int | None = None,
        resume: bool = False,
    ) -> Result:
        """Like `run`, on the caller's event loop. Cancelling it still flushes the sinks.

        Args:
            out: The folder for the results. Without one, no file is written.
            collect: The streams to return as arrays. By default every event stream, and no signal.
            duration_s: Stop after this much signal.
            realtime: Play a file or a simulation at its true speed.
            chunk: How many samples to hand over at a time.
            resume: Go on with the run that `out` already holds.
        """
        return _succeeded(
            await self.prepare(
                out, collect=collect, duration_s=duration_s, realtime=realtime, chunk=chunk, resume=resume
            ).execute()
        )

    def prepare(
        self,
        out: str | Path | None = None,
        *,
        collect: Sequence[str] | None = (),
        duration_s: float | None = None,
        realtime: bool = False,
        chunk: int | None = None,
        resume: bool = False,
    ) -> Runner:
        """Make a `Runner` that has not begun, for a program that wants to follow the run. Nothing is opened yet.

        Args:
            out: The folder for the results. Without one, no file is written.
            collect: The streams to return as arrays. By default none; with None, every event stream.
            duration_s: Stop after this much signal.
            realtime: Play a file or a simulation at its true speed.
            chunk: How many samples to hand over at a time.
            resume: Go on with the run that `out` already holds.
        """
        if (duration_s is not None and not duration_s > 0) or (chunk is not None and chunk < 1):
            raise UserError("the duration and the chunk size must be above 0.")
        if resume and out is None:
            raise UserError("say which run to resume: give its folder with --out.")
        specs = list(self._specs)
        if collect is None:
            specs.append(NodeSpec("(collect)", EventCollector, {}, {MAIN: [EVERYTHING]}))
        elif collect:
            specs.append(NodeSpec("(collect)", Collector, {}, read_inputs(collect)))
        folder = None if out is None else Path(out)
        plan = partial(make_plan, specs, self._aliases, folder is not None)
        context = RunContext(self.name, folder, duration_s, realtime, chunk)
        return Runner(plan, self.params, context, resume, _graph_facts=self._facts)


def _succeeded(result: Result) -> Result:
    if result.status == "failed":
        raise RunError(result)
    return result


def _complete(work: Coroutine[Any, Any, Value], interrupt: Callable[[], None]) -> Value:
    """Run a coroutine to its end, even where a loop is already running, as in a notebook."""
    if not _in_event_loop():
        return asyncio.run(work)
    with closing(asyncio.new_event_loop()) as loop, ThreadPoolExecutor(1) as thread:
        outcome = thread.submit(loop.run_until_complete, work)
        try:
            return outcome.result()
        except KeyboardInterrupt:
            loop.call_soon_threadsafe(interrupt)
            return outcome.result()


def _in_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
