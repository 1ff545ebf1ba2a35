"""Every released name that has since been replaced. Each keeps working, without a warning.

Nothing else in pulsegraph uses or documents these names. This module is imported by every command, so it imports
nothing heavy until an old name is used.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, Generic, TypeVar

Class = TypeVar("Class", bound=type)
Row = TypeVar("Row")

MODULES = {
    "pulsegraph.nodes.sinks.report": "pulsegraph.nodes.views.report",
    "pulsegraph.tools.report": "pulsegraph.nodes.views.report",
    "pulsegraph.nodes.sinks.screen": "pulsegraph.nodes.sinks.window",
    "pulsegraph.nodes.sinks.screen.panel": "pulsegraph.nodes.views.window.panel",
    "pulsegraph.nodes.sinks.screen.theme": "pulsegraph.nodes.views.window.theme",
}
"""Each old module, with the one that has its names now."""

MODULE_NAMES = {
    "pulsegraph.engine": {
        "Later": "AddedField",
        "NO_ROOM": "DISK_FULL_ERRNOS",
        "as_meant": "resolve_marker_time",
        "dated_text": "encode_marker_time",
        "fold": "normalize_name",
        "plain": "to_jsonable",
        "refuges": "fallback_roots",
        "replacing": "atomic_replace",
        "stand_ins": "create_fallback_dirs",
    },
    "pulsegraph.nodes.views.report": {"Followed": "PatientTrend"},
    "pulsegraph.nodes.views.window.theme": {"yielding": "shrinkable"},
}

MEMBERS = {
    "EventSpec": {"later": "added_fields"},
    "Move": {"in_words": "describe"},
    "PatientTrend": {"courses": "trends"},
    "Plugin": {"courses": "trends"},
    "RunContext": {
        "afterwards": "add_finalizer",
        "beforehand": "add_warmup",
        "earlier": "previous_rows",
        "keep": "save_state",
        "kept": "load_state",
        "known_as": "name",
        "offer_earlier": "offer_previous_rows",
    },
    "RunFolder": {"outlines": "measure_tables"},
}

HOOKS = {
    "Feed": {"rest": "drain"},
    "Node": {"in_words": "format_summary"},
    "Sink": {"holds_data": "has_unwritten_data", "look_back": "recover_position"},
}
"""Members that a subclass may override under either name."""

KEYWORDS = {
    "Feed": {"__init__": {"node": "context"}},
    "PatientTrend": {"__new__": {"courses": "trends"}, "_replace": {"courses": "trends"}},
    "Plugin": {"__init__": {"courses": "trends"}},
    "RunContext": {"stop": {"hurry": "skip_finalizers"}},
}

SETTINGS = {"Input": {"unhurried": "slow_polling"}}
PLUGIN_KINDS = {"courses": "trends"}
TREND_FUNCTIONS = {"followed": "patient_trend", "plotted": "plotted_columns"}
"""Of a module that a plug-in lists under `trends`."""

_CONTEXT_POSITIONAL = (
    "graph", "folder", "duration_s", "realtime", "chunk", "live", "timeline", "nodes", "notices", "on_notice",
    "stop_reason", "reopened", "resumed_s", "interrupted_s", "neighbours", "on_mark",
)  # fmt: skip
_CONTEXT_KEYWORDS = ("clock_errors", "run_id", "known_as", "moves", "before")


def install_module_aliases() -> None:
    """Make the old `MODULES` importable."""
    sys.meta_path.insert(0, _ModuleAliases())


def add_released_names(module_name: str) -> None:
    """At the end of a public module: give it its old names too."""
    namespace = vars(sys.modules[module_name])
    old = {name: namespace[new] for name, new in MODULE_NAMES[module_name].items()}
    if module_name == "pulsegraph.engine":
        old["Columns"] = Columns
    namespace.update(old)
    if "__all__" in namespace:
        namespace["__all__"] += old


def with_released_names(kind: Class) -> Class:
    """Decorate a class, to give it its old members, hooks and arguments too."""
    name = kind.__name__
    for old, new in MEMBERS.get(name, {}).items():
        member = vars(kind).get(new)
        setattr(kind, old, member if callable(member) else _forwarded(new))
    for method, keywords in KEYWORDS.get(name, {}).items():
        setattr(kind, method, _renaming_keywords(getattr(kind, method), keywords))
    if name in HOOKS:
        _link_hooks(kind, HOOKS[name])
    if name in _EXTENSIONS:
        _EXTENSIONS[name](kind)
    return kind


def released_settings(node_class: type) -> dict[str, str]:
    """The old names of a node class's settings, each with its present one."""
    built_in = [owner for owner in node_class.__mro__ if owner.__module__.startswith("pulsegraph.nodes.")]
    return {old: new for owner in built_in for old, new in SETTINGS.get(owner.__name__, {}).items()}


def current_settings(node_class: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """A node's settings under their present names."""
    names = released_settings(node_class)
    return {names.get(name, name): value for name, value in given.items()}


def with_released_functions(kind: str, loaded: Any) -> Any:
    """Give a module that a plug-in lists under `trends` each of its functions under both names."""
    if kind == "trends":
        for old, new in TREND_FUNCTIONS.items():
            function = getattr(loaded, new, None) or getattr(loaded, old, None)
            if function:
                setattr(loaded, old, function)
                setattr(loaded, new, function)
    return loaded


def call_released_manifest_hook(node: object, manifest: object) -> None:
    """A sink could once change all of run.json, in `amend`. It now has `correct_gaps`."""
    if any(getattr(vars(owner).get("amend"), "is_released_hook", False) for owner in type(node).__mro__):
        node.amend(manifest)  # type: ignore[attr-defined]


class Columns(Generic[Row]):
    """Rows of one class, given as a sequence for each field, for `emit_columns`."""

    def __init__(self, row: Any, /, **columns: Any) -> None:
        self._row = row
        self._columns = columns
        if columns.keys() != set(row._fields):
            raise TypeError(f"{row.__name__} needs a column for each of {', '.join(row._fields)}")

    def __len__(self) -> int:
        return len(self._columns["time_s"])

    def __getitem__(self, field: str) -> Any:
        return self._columns[field]

    @cached_property
    def rows(self) -> list[Row]:
        """The same as rows, with Python's own numbers in them."""
        columns = [self._columns[field] for field in self._row._fields]
        lists = [column.tolist() if hasattr(column, "tolist") else column for column in columns]
        return [self._row._make(cells) for cells in zip(*lists, strict=True)]


class _ModuleAliases:
    """An import finder and loader. An old module is an empty one that looks its names up in the new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in MODULES:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new = import_module(MODULES[module.__name__])
        vars(module).update(__getattr__=lambda name: getattr(new, name), __dir__=lambda: dir(new))
        public = [name for name in dir(new) if not name.startswith("_")]
        vars(module)["__all__"] = getattr(new, "__all__", public)


def _forwarded(name: str) -> property:
    return property(lambda self: getattr(self, name), lambda self, value: setattr(self, name, value))


def _renaming_keywords(function: Callable[..., Any], names: Mapping[str, str]) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **{names.get(name, name): value for name, value in keywords.items()})

    return call


def _link_hooks(base: type, hooks: Mapping[str, str]) -> None:
    """Give a class, and each subclass, the member that it defines under one name under the other name too.

    `super()` then works under either name, however old and new classes are mixed.
    """

    def link(kind: type) -> None:
        for old, new in hooks.items():
            # The nearest class that has either name decides. It may be a mix-in that is no subclass of the base.
            members = next(vars(owner) for owner in kind.__mro__ if old in vars(owner) or new in vars(owner))
            if new not in members:
                is_constant = not hasattr(members[old], "__get__")  # then an instance may set its own
                setattr(kind, new, _forwarded(old) if is_constant else members[old])
            elif old not in members:
                setattr(kind, old, members[new])

    own_hook = vars(base).get("__init_subclass__")

    def init_subclass(kind: type, /, **options: Any) -> None:
        if own_hook:
            own_hook.__func__(kind, **options)
        else:
            super(base, kind).__init_subclass__(**options)  # type: ignore[arg-type]
        link(kind)

    link(base)
    base.__init_subclass__ = classmethod(init_subclass)  # type: ignore[assignment,method-assign]


def _extend_context(kind: Any) -> None:
    """It was a dataclass, whose constructor took every attribute. `neighbours` also set the pacing."""
    init = kind.__init__

    def set_neighbours(run: Any, count: int) -> None:
        run.concurrent_runs = count
        run.pacing = import_module("pulsegraph.tools.ward.pacing").pacing_for(count)

    @wraps(init)
    def init_with_attributes(run: Any, *arguments: Any, **keywords: Any) -> None:
        given = dict(zip(_CONTEXT_POSITIONAL, arguments, strict=False)) | keywords
        old = {name: given.pop(name) for name in (*_CONTEXT_POSITIONAL[5:], *_CONTEXT_KEYWORDS) if name in given}
        init(run, **given)
        for name, value in old.items():
            setattr(run, name, value)

    kind.__init__ = init_with_attributes
    kind.neighbours = property(lambda run: run.concurrent_runs, set_neighbours)
    kind.before = property(
        lambda run: run.previous_manifest or {}, lambda run, value: setattr(run, "previous_manifest", value or None)
    )


def _extend_events(kind: Any) -> None:
    def emit_columns(self: Any, batch: Columns[Any]) -> None:
        for row in batch.rows:
            self.emit(row)

    kind.emit_columns = emit_columns


def _extend_event_reader(kind: Any) -> None:
    def read_columns(self: Any) -> Sequence[Any]:
        """It gave only the rows that were still held as columns, and `read` the rest. Now that is all of them."""
        return []

    kind.read_columns = read_columns


def _extend_sink(kind: Any) -> None:
    def amend(self: Any, info: dict[str, Any]) -> None:
        """For a subclass to override."""

    amend.is_released_hook = True  # type: ignore[attr-defined]
    kind.amend = amend


def _extend_feed(kind: Any) -> None:
    """A feed was made with the `input` node itself, and kept it as `node`."""

    def node(feed: Any) -> Any:
        context = vars(feed).get("node") or feed.context
        return getattr(context, "_node", context)

    kind.node = property(node, lambda feed, value: vars(feed).update(node=value))


def _extend_feed_context(kind: Any) -> None:
    """So that the constructor of such a feed can still use its argument as the node."""
    kind.__getattr__ = lambda context, name: getattr(vars(context).get("_node"), name)


def _extend_input(kind: Any) -> None:
    for old, new in SETTINGS["Input"].items():
        setattr(kind, old, _forwarded(new))


_EXTENSIONS: dict[str, Callable[[Any], None]] = {
    "EventReader": _extend_event_reader,
    "Events": _extend_events,
    "Feed": _extend_feed,
    "FeedContext": _extend_feed_context,
    "Input": _extend_input,
    "RunContext": _extend_context,
    "Sink": _extend_sink,
}
