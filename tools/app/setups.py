"""A set-up in a file: a study with its device, channels and settings, ready for the next participant."""

import json
from pathlib import Path

from pulsegraph.engine import UserError, YamlMap, atomic_replace, suggest

from ..params.fields import Fields
from ..params.run_command import RunCommand, as_text, reusable

KEY = "pulsegraph_setup"
VERSION = 1
_KEYS = (KEY, "graph", "params", "duration_s")


def save_setup(path: Path, run_command: RunCommand, fields: Fields) -> list[str]:
    """Returns the parameters that were left out, since they do not hold for the next participant."""
    params = reusable(run_command, fields).params
    lines = [f"{KEY}: {VERSION}", f"graph: {_scalar(run_command.graph)}"]
    if run_command.duration:
        lines.append(f"duration_s: {_scalar(run_command.duration)}")
    if params:
        lines += ["params:", *(f"  {_scalar(name)}: {_scalar(value)}" for name, value in params.items())]
    try:
        with atomic_replace(path) as partial:
            partial.write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}.") from None
    return [name for name in run_command.params if name not in params]


def read_setup(path: Path) -> RunCommand:
    """Raises UserError for a file that is no set-up of an installed graph."""
    document = YamlMap.read(path)
    if KEY not in document or not document.get("graph"):
        raise UserError(f"{path} is no set-up: it lacks `{KEY}` or `graph`.")
    if str(document[KEY]) != str(VERSION):
        raise UserError(f"{path} is a set-up of version {document[KEY]}, and this pulsegraph reads version {VERSION}.")
    for key in document.keys() - _KEYS:
        raise UserError(f"{document.where(key)}: unknown key {key!r}. {suggest(key, _KEYS)}")
    graph = str(document["graph"])
    params = document.section("params")
    known = Fields(graph).params
    for name in params.keys() - known:
        raise UserError(f"{params.where(name)}: {graph} has no parameter {name!r}. {suggest(name, known)}")
    return RunCommand(
        graph, {name: as_text(value) for name, value in params.items()}, as_text(document.get("duration_s"))
    )


def _scalar(text: str) -> str:
    """JSON's strings are YAML's too, and can be taken for nothing else."""
    return json.dumps(text, ensure_ascii=False)
