"""The Python interface: load or build a graph, check it, and run it."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Coroutine, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from copy import copy
from dataclasses import replace
from functools import partial
from inspect import isclass
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self, TypeAlias, TypeVar

from .context import RunContext
from .document import YamlMap
from .errors import UserError, suggest
from .loader import EVERYTHING, MAIN, Loader, NodeSpec, find_graph, read_inputs
from .mermaid import to_mermaid
from .node import Node
from .params import Param, assign, used
from .passwords import masked, masked_within
from .plan import make_plan
from .registry import registered
from .result import Collector, EventCollector, Result, succeeded
from .runner import Runner
from .schema import graph_schema
from .session import Session
from .stopping import stop_on_signals
from .subscriptions import SessionTap

Value = TypeVar("Value")
Inputs: TypeAlias = str | Sequence[str] | Mapping[str, str | Sequence[str]]


class FittedModel(Protocol):
    """An estimator, as scikit-learn's are."""

    def predict(self, features: Any, /) -> Any: ...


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
        self._index(name)
        other = copy(self)
        other._specs = [replace(spec, type=kind, enabled=True) if spec.name == name else spec for spec in self._specs]
        return other

    def __copy__(self) -> Self:
        other = type(self).__new__(type(self))
        vars(other).update(vars(self), _specs=list(self._specs), _aliases=dict(self._aliases))
        return other

    def add(
        self,
        name: str,
        type: str | type[Node] | Callable[..., Any] | FittedModel,
        inputs: Inputs | None = None,
        /,
        **settings: Any,
    ) -> Self:
        """Add a node, and return the graph.

        Args:
            name: A name that no other node has. It must not hold a dot.
            type: The name of a node type, or a node class. A plain function or a fitted model makes a `function` node.
            inputs: What feeds it, as `in` is written in YAML: a stream, a list of them, or a mapping by port.
            settings: Its settings. Write `from` as `from_`.
        """
        self._check_new_name(name)
        kind, own_settings = _node_type(name, type)
        self._specs.append(NodeSpec(name, kind, own_settings | _settings(settings), read_inputs(inputs)))
        return self

    def include(
        self, name: str, graph: str | Path, inputs: Inputs, /, *, each: Sequence[str] | None = None, **params: Any
    ) -> Self:
        """Add a part or a bundled graph, whose nodes are then called `NAME/INNER`, and return this graph.

        Args:
            name: A name that no other node has. It stands for the part's output.
            graph: The path of a YAML file, or the name of a bundled graph.
            inputs: What feeds it. The inputs of a bundled graph are named as its channels are, such as `ppg`.
            each: Channels of the first input. The part is then added once for each, as `NAME/CHANNEL`.
            params: Values for the part's parameters.
        """
        self._check_new_name(name)
        find_graph(graph)
        settings = {"include": graph, "set": params, "each": each}
        loader = Loader()
        loader.include(NodeSpec(name, "", settings, read_inputs(inputs)), Path("Python"))
        self._specs += loader.nodes
        self._aliases = self._aliases | loader.aliases
        return self

    def set(self, name: str, /, **settings: Any) -> Self:
        """Change some settings of a node for later runs, and return the graph.

        Args:
            name: The name of the node.
            settings: The new values. None stands for the default.
        """
        index = self._index(name)
        spec = self._specs[index]
        changed = _settings(settings)
        self._specs[index] = replace(spec, settings=spec.settings | changed, entry=_without(spec.entry, *changed))
        return self

    def connect(self, name: str, inputs: Inputs) -> Self:
        """Replace all that feeds a node, and return the graph.

        Args:
            name: The name of the node.
            inputs: What feeds it now, as for `add`.
        """
        index = self._index(name)
        spec = self._specs[index]
        self._specs[index] = replace(spec, inputs=read_inputs(inputs), entry=_without(spec.entry, "in"))
        return self

    def remove(self, name: str) -> Self:
        """Take a node or a whole part out, and return the graph. Connect or remove the nodes that it fed, too.

        Args:
            name: The name of the node or the part.
        """
        if not any(_is_within(spec.name, name) for spec in self._specs):
            self._index(name)
        self._specs = [spec for spec in self._specs if not _is_within(spec.name, name)]
        self._aliases = {part: node for part, node in self._aliases.items() if not _is_within(part, name)}
        return self

    def to_mermaid(self) -> str:
        """Draw the nodes and their connections, as the text of a Mermaid flowchart."""
        return to_mermaid(self._specs, self._aliases)

    def _repr_markdown_(self) -> str:
        """What a notebook shows."""
        return f"```mermaid\n{self.to_mermaid()}\n```"

    def _index(self, name: str) -> int:
        names = [spec.name for spec in self._specs]
        if name not in names:
            raise UserError(f"there is no node {name!r}. {suggest(str(name), names)}")
        return names.index(name)

    def _check_new_name(self, name: str) -> None:
        if not isinstance(name, str):
            raise UserError(f"give the node's name first, and then its type. The name is {name!r:.60}.")
        if not name or "." in name or any(_is_within(spec.name, name) for spec in self._specs):
            raise UserError(f"{name!r} cannot name a node: a name is unique and has no dot.")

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
        log: bool = True,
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
            log: Whether warnings and alarms go to the logger `pulsegraph`. They are always in the result's `info`.
        """
        runner = self.prepare(
            out, collect=collect, duration_s=duration_s, realtime=realtime, chunk=chunk, resume=resume
        )
        if log:
            runner._log_notices()

        async def execute() -> Result:
            with stop_on_signals(runner.context.stop):
                return await runner.execute()

        return succeeded(_complete(execute(), lambda: runner.context.stop("SIGINT")))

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
        runner = self.prepare(
            out, collect=collect, duration_s=duration_s, realtime=realtime, chunk=chunk, resume=resume
        )
        runner._log_notices()
        return succeeded(await runner.execute())

    def start(
        self,
        out: str | Path | None = None,
        *,
        collect: Sequence[str] | None = None,
        duration_s: float | None = None,
        realtime: bool = False,
        keep_s: float = 60.0,
    ) -> Session:
        """Begin a run in the background, and return its `Session` at once.

        Args:
            out: The folder for the results and the recording. Without one, no file is written.
            collect: The streams to keep for the result. By default every event stream. For a run of days, give `[]`.
            duration_s: Stop after this much signal.
            realtime: Play a file or a simulation at its true speed.
            keep_s: How many seconds of every stream `Session.latest` can return.
        """
        graph = copy(self)
        named = read_inputs(collect).get(MAIN, [])
        followed = [EVERYTHING, *(each for each in named if each != EVERYTHING)]
        graph._specs.append(NodeSpec("(session)", SessionTap, {"keep_s": keep_s}, {MAIN: followed}))
        runner = graph.prepare(out, collect=collect, duration_s=duration_s, realtime=realtime)
        runner._log_notices()
        return Session(runner)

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
        if not isinstance(out, str | PathLike | None):
            raise UserError(
                f"`out` is the folder for the results, and not a {type(out).__name__}. Give `input` to `load`."
            )
        if not isinstance(duration_s, Real | None) or not isinstance(chunk, Integral | None):
            raise UserError("the duration must be a number of seconds, and the chunk size a whole number.")
        if (duration_s is not None and not duration_s > 0) or (chunk is not None and chunk < 1):
            raise UserError("the duration and the chunk size must be above 0.")
        if not all(isinstance(each, str) for each in (collect if isinstance(collect, Iterable) else [collect or ""])):
            raise UserError('`collect` takes the names of streams, as in ["beats", "source"].')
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
        if (participant := self.params.get("participant")) is not None:
            context.participant = str(participant)
        return Runner(plan, self.params, context, resume, _graph_facts=self._facts)


def _node_type(name: str, given: Any) -> tuple[str | type[Node], dict[str, Any]]:
    """The type for what `add` was given, with any setting that it implies."""
    if isinstance(given, str) or (isclass(given) and issubclass(given, Node)):
        return given, {}
    if isinstance(given, Node):
        problem = f"give the class {type(given).__name__} itself and then its settings, and not an instance"
    elif isclass(given):
        problem = (
            f"{given.__name__} is not a node class. Derive it from SignalNode or EventNode, or give a fitted model"
        )
    elif isinstance(given, Graph):
        problem = "to use a graph as a part, give its name or its file to `include`"
    elif callable(given) or hasattr(given, "predict"):
        return "function", {"function": given}
    else:
        problem = f"its type is a {type(given).__name__}, but must be a type's name, a node class or a function"
    raise UserError(f"node {name!r}: {problem}.")


def _settings(given: Mapping[str, Any]) -> dict[str, Any]:
    return {key.removesuffix("_"): masked(value) for key, value in given.items()}


def _without(entry: YamlMap, *keys: str) -> YamlMap:
    """A node's entry less the keys that Python has replaced, so that their mistakes do not point to the file."""
    rest = entry.overlay(YamlMap(entry.place))
    for key in keys:
        rest.pop(key, None)
        rest.places[key] = ""
    return rest


def _is_within(node: str, part: str) -> bool:
    return node == part or node.startswith(f"{part}/")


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
