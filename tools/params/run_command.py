"""A run as the command that makes it. The window starts nothing in any other way."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

from pulsegraph.engine import Graph, UserError, hide_passwords, registered
from pulsegraph.engine.store import is_run_folder
from pulsegraph.nodes.formats.corrections import read_markers, seconds_text, write_markers
from pulsegraph.nodes.sources.inspection.advice import quoted
from pulsegraph.nodes.views.report import RunFolder
from pulsegraph.nodes.views.report.waveforms import input_settings, is_recorded

from .fields import Fields

CORRECTED = "-corrected"
"""What a review adds to the name of a run's folder."""
_JOINING = ("video", "video_offset_s", "video_match", "video_error_ms")
READING = ("rate_hz", "time_column", "time_unit", "block", "encoding", "regions", *_JOINING)
"""The settings of an input that say how to read it."""
_IN_A_RECORDING = (*READING, "delay_ms", "add_markers", "remove_markers")
_OUTPUTS = ("view", "record", "keep_recording_h", "pack", "mqtt", "lsl", "low_latency")


@dataclass(frozen=True)
class RunCommand:
    """A graph, and those of its parameters that are given, as text."""

    graph: str
    params: Mapping[str, str] = field(default_factory=dict)
    duration: str = ""
    realtime: bool = False

    def words(self, out: Path) -> list[str]:
        """The arguments of the command."""
        words = ["run", self.graph, *(f"{name}={value}" for name, value in self.params.items()), "--out", str(out)]
        if self.duration:
            words += ["--duration", self.duration]
        return [*words, "--realtime"] if self.realtime else words

    def command(self, out: Path) -> str:
        """To paste into a shell."""
        return shell_command(self.words(out))

    def check(self) -> None:
        """Raise UserError with every mistake that shows without opening a device."""
        Graph.load(self.graph, **self.params).check()


def shell_command(words: Iterable[str]) -> str:
    """A command of pulsegraph, for this system's shell. A password is not shown."""
    return " ".join(quoted(hide_passwords(word)) for word in ["pulsegraph", *words])


def as_text(value: Any) -> str:
    """A parameter's value as it would be typed."""
    if isinstance(value, Mapping):
        return ",".join(f"{key}:{item}" for key, item in value.items())
    if isinstance(value, list):
        return ",".join(":".join(map(str, item)) if isinstance(item, list) else str(item) for item in value)
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


def unused(folder: Path) -> Path:
    """The folder, or else the first with a number after its name that does not exist."""
    names = (folder.name if number == 1 else f"{folder.name}-{number}" for number in count(1))
    return next(path for path in map(folder.with_name, names) if not path.exists())


def fields_of(run: RunFolder) -> Fields:
    """Those of the graph that made a run. Raises UserError if that is not to be had."""
    file = run.info["graph"].get("file")
    if not file and run.graph not in registered("graphs"):
        raise UserError(f"it is not known where the file of its graph {run.graph!r} is.")
    fields = Fields(file or run.graph)
    ran = {name: node["type"] for name, node in run.info["graph"]["nodes"].items() if not name.startswith("(")}
    if absent := [name for name in ran if name not in fields.node_types]:
        raise UserError(f"the graph {fields.graph} is not the one that ran: it has no node {absent[0]!r}.")
    if not fields.source:
        raise UserError("its graph has no parameter `input`.")
    return fields


def reusable(run_command: RunCommand, fields: Fields) -> RunCommand:
    """Without a file's name, a password, and what belongs to one participant."""
    own = [
        name
        for name, value in run_command.params.items()
        if fields.params[name].personal or _has_password(value) or (name == "input" and "://" not in value)
    ]
    return replace(run_command, params=_without(run_command.params, own))


def next_participant(run: RunFolder, fields: Fields) -> RunCommand:
    """A run's set-up, for a new one."""
    duration = as_text(run.info["options"]["duration_s"]).removesuffix(".0")
    return reusable(RunCommand(fields.graph, _given(run, fields), duration), fields)


def command_to_repeat(run: RunFolder, fields: Fields) -> RunCommand:
    """What analyses a run's samples again as it did, and neither opens a device nor publishes."""
    source = run.info["sources"][fields.source]
    node = fields.source
    params = _without(_given(run, fields), _OUTPUTS)
    address = input_settings(run, node)["from"]
    params = {"input": "", **params} | {"input": address if "://" in address else str(Path(address).resolve())}
    if is_recorded(run, node):
        params = _without(params, map(fields.param_for, _IN_A_RECORDING))
        used = source.get("channels_used", {})
        params |= {name: used[role.channel] for name, role in fields.roles.items() if role.channel in used}
    else:
        if (end := fields.param_for("end_s")) and (end_s := _cut_short_s(run, node)):
            params[end] = seconds_text(end_s)
        if (add := fields.param_for("add_markers")) and (typed := source.get("typed_markers")):
            params[add] = _with_markers(params.get(add), typed)
    if "lsl" in fields.params and fields.params["lsl"].default:
        params["lsl"] = ""
    if "report" in fields.params and not fields.params["report"].default:
        params["report"] = "true"
    return RunCommand(fields.graph, params)


def _with_markers(added: str | None, typed: Iterable[Mapping[str, Any]]) -> str:
    """The markers that were typed during a run are in no file of its input."""
    try:
        return write_markers([*read_markers(added), *((each["time_s"], each["text"]) for each in typed)])
    except ValueError as error:
        raise UserError(f"a marker that was typed in it cannot be repeated. {error}") from None


def _given(run: RunFolder, fields: Fields) -> dict[str, str]:
    return {
        name: _found_again(as_text(value), run, name in fields.roles)
        for name, value in run.params.items()
        if name in fields.params and as_text(value) not in ("", as_text(fields.params[name].default))
    }


def _has_password(value: str) -> bool:
    """Or has had one, before run.json hid it."""
    return hide_passwords(value) != value or "***" in value


def _without(params: Mapping[str, str], names: Iterable[str | None]) -> dict[str, str]:
    dropped = set(names)
    return {name: value for name, value in params.items() if name not in dropped}


def _cut_short_s(run: RunFolder, node: str) -> float | None:
    """Where a stop or `--duration` ended a run before its input did."""
    settings = run.settings(node)
    duration_s = run.info["options"]["duration_s"]
    if run.info["status"] == "stopped":
        return float(run.info["duration_s"]) + 0.001
    end_s = duration_s and (settings.get("start_s") or 0.0) + duration_s
    ends_s = [settings.get("end_s"), run.info["sources"][node].get("input_length_s")]
    return end_s if end_s and all(end_s < other_s for other_s in ends_s if other_s) else None


def _found_again(value: str, run: RunFolder, is_channel: bool) -> str:
    """A path that counted from where the run was started, made to count from anywhere. Some parameters list several."""
    if is_channel or not (directory := run.info["graph"].get("directory")) or not value:
        return value
    paths = [Path(directory, part.strip()) for part in value.split(";")]
    try:
        found = all((path.suffix and path.is_file()) or is_run_folder(path) for path in paths)
    except OSError:  # a long text is no path
        return value
    return ";".join(map(str, paths)) if found else value
