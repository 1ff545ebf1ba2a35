"""Every public name of the product, by what it belongs to.

`python -m support.surface`, run in tests/, adds the new ones to public_names.json. It never takes one out.
"""

import ast
import inspect
import json
import tempfile
import textwrap
from importlib import import_module
from pathlib import Path

import typer

from pulsegraph import _aliases
from pulsegraph.engine import Graph, describe_type, registered
from pulsegraph.tools.cli import build

TESTS = Path(__file__).resolve().parents[1]
LIST = TESTS / "public_names.json"
ORDERED = ("columns", "fields", "positional")
"""Owners that end in one of these keep their order, and take new names at the end."""
_THEME = ["ALARM", "COLOURS", "GOOD", "MUTED", "STALE", "TEXT", "WARNING", "label", "paint", "pen", "plot"]
MODULES = {
    "pulsegraph": None,
    "pulsegraph.engine": None,
    "pulsegraph.nodes.beats.rows": ["Beat", "Pulse", "RPeak", "Upstroke"],
    "pulsegraph.nodes.measures.rows": ["Arrival", "Transit"],
    "pulsegraph.nodes.formats": None,
    "pulsegraph.nodes.sources": None,
    "pulsegraph.nodes.sources.simulator": None,
    "pulsegraph.nodes.sinks.window": None,
    "pulsegraph.nodes.views.report": None,
    "pulsegraph.nodes.views.window.panel": None,
    "pulsegraph.nodes.views.window.theme": [*_THEME, "shrinkable"],
}
"""The public modules, each with its public names or with None for its `__all__`."""
OLD_MODULES = {
    "pulsegraph.nodes.sinks.report": None,
    "pulsegraph.tools.report": None,
    "pulsegraph.nodes.sinks.screen": None,
    "pulsegraph.nodes.sinks.screen.panel": None,
    "pulsegraph.nodes.sinks.screen.theme": [*_THEME, "yielding"],
}
_COUNTS = ("reasons", "rejected")  # their keys depend on the signal


def names_of(module):
    return (MODULES | OLD_MODULES)[module] or import_module(module).__all__


def present_names(module):
    """A public module's names, less its aliases."""
    old = [*_aliases.MODULE_NAMES.get(module, ()), "Columns"]
    return [name for name in names_of(module) if name not in old]


def commands():
    group = typer.main.get_command(build())
    found = {"commands": list(group.commands), "command: flags": [flag for each in group.params for flag in each.opts]}
    for name, command in group.commands.items():
        options = [each for each in command.params if each.param_type_name == "option"]
        found[f"command {name}: flags"] = [flag for each in options for flag in each.opts]
        found[f"command {name}: positional"] = [each.name for each in command.params if each not in options]
    return found


def built_in(kind):
    return list(filter(registered(kind).is_built_in, registered(kind)))


def registrations():
    found = {kind: built_in(kind) for kind in ("graphs", "nodes", "schemes", "simulations")}
    for name in found["graphs"]:
        found[f"graph {name}: parameters"] = list(Graph.describe(name).params)
    for name in found["simulations"]:
        found[f"sim://{name}: options"] = list(registered("simulations").load(name).options_class.model_fields)
    for name in found["nodes"]:
        kind = describe_type(name)
        old = _aliases.released_settings(registered("nodes").load(name))
        found[f"node {name}: settings"] = [*kind.settings["properties"], *old]
        found[f"node {name}: inputs"], found[f"node {name}: outputs"] = list(kind.inputs), list(kind.outputs)
        found[f"node {name}: main ports"] = [*list(kind.inputs)[:1], *list(kind.outputs)[:1]]
        for port, output in kind.outputs.items():
            found[f"node {name}.{port}: columns"] = list(getattr(getattr(output, "spec", None), "columns", ()))
    return found


def results():
    """What each bundled graph writes on its test case. Its streams are also its MQTT topics."""
    found = {}
    for path in sorted((TESTS / "graphs" / "cases").glob("*.json")):
        case, name = json.loads(path.read_text()), path.stem
        if "no_tables" in case:
            continue
        with tempfile.TemporaryDirectory() as folder:
            result = Graph.load(name, **case["params"]).run(folder, collect=())
            for table in sorted(Path(folder).glob("*.csv")):
                found[f"graph {name}, {table.name}: columns"] = table.read_text("utf-8").partition("\n")[0].split(",")
        found[f"graph {name}: streams"] = list(result.info["streams"])
        found[f"graph {name}: nodes"] = list(result.info["graph"]["nodes"])
        found["run.json: keys"] = list(result.info)
        for node, summary in result.summary.items():
            found[f"graph {name}, summary of {node}: keys"] = list(dict.fromkeys(_keys(summary)))
    return found


def _keys(value, prefix=""):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            if key not in _COUNTS:
                yield from _keys(item, f"{prefix}{key}.")


def python_names():
    found = {}
    for module in MODULES | OLD_MODULES:
        found[f"{module}: names"] = list(names_of(module))
        for name in names_of(module):
            value = getattr(import_module(module), name)
            if inspect.isfunction(value):
                found |= _arguments(name, value)
            elif inspect.isclass(value):
                found |= _members(name, value)
    return found


def _arguments(name, function):
    given = [
        each
        for each in inspect.signature(function).parameters.values()
        if each.name not in ("self", "cls") and each.name[0] != "_"
    ]
    return {
        f"{name}(): positional": [each.name for each in given if each.kind <= each.POSITIONAL_OR_KEYWORD],
        f"{name}(): keywords": [each.name for each in given if each.kind == each.KEYWORD_ONLY],
    }


def _members(name, kind):
    """A class's methods and attributes, with those that it inherits from the product's own classes."""
    members = []
    if hasattr(kind, "_fields"):
        return {f"{name}: fields": list(kind._fields)}
    for owner in (each for each in kind.__mro__ if each.__module__.startswith("pulsegraph.")):
        members += [*vars(owner), *inspect.get_annotations(owner)]
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(owner)))):
            if (
                isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and ast.unparse(node.value) == "self"
            ):
                members.append(node.attr)
    public = sorted({each for each in members if not each.startswith(("_", "model_", "staticMeta"))})
    found = {f"{name}: members": public}
    for member in ["__init__", *public]:
        method = getattr(kind, member, None)
        ours = getattr(method, "__module__", "").startswith("pulsegraph.")
        if ours and inspect.isroutine(method) and callable(method):
            found |= _arguments(f"{name}.{member}", method)
    return found


def _with_old_arguments(found):
    """An argument or a field that has been renamed is listed under the name that it was released with."""
    for owners, listing, renamed in [
        (("Feed", "BlockingFeed"), ".__init__(): positional", _aliases.KEYWORDS["Feed"]["__init__"]),
        (("Followed",), ": fields", _aliases.KEYWORDS["PatientTrend"]["__new__"]),
    ]:
        old = {new: name for name, new in renamed.items()}
        for owner in owners:
            found[owner + listing] = [old.get(name, name) for name in found[owner + listing]]
    found["Plugin.__init__(): keywords"] += _aliases.KEYWORDS["Plugin"]["__init__"]
    found["RunContext.stop(): keywords"] += _aliases.KEYWORDS["RunContext"]["stop"]
    found["RunContext.__init__(): keywords"] += _aliases._CONTEXT_KEYWORDS
    positional = found["RunContext.__init__(): positional"]
    positional += _aliases._CONTEXT_POSITIONAL[len(positional) :]
    return found


def surface():
    everything = commands() | registrations() | results() | _with_old_arguments(python_names())
    return {owner: names for owner, names in everything.items() if names}


def missing(promised, present):
    """Each promised name that is gone, or has moved in an order."""
    for owner, names in promised.items():
        now = present.get(owner, [])
        for place, name in enumerate(names):
            kept = now[place : place + 1] == [name] if owner.endswith(ORDERED) else name in now
            if not kept:
                yield f"{owner}: {name}"


def add_to_list(present):
    listed = json.loads(LIST.read_text("utf-8")) if LIST.exists() else {}
    for owner, names in present.items():
        listed[owner] = list(dict.fromkeys([*listed.get(owner, ()), *names]))
    lines = [f"{json.dumps(owner)}: {json.dumps(names)}" for owner, names in sorted(listed.items())]
    LIST.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    add_to_list(surface())
