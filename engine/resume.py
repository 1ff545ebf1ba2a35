"""Taking up a run that a folder already holds.

A live or paced run has missed the time in between: it goes on along its timeline, after a gap. Any other run has
missed nothing, and is computed again from its start.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .context import Move, Notice, RunContext
from .errors import UserError
from .folder import MANIFEST, STATE, SUMMARY
from .manifest import FORMAT_VERSION, describe_node, plain
from .node import Node
from .plan import Step
from .registry import registered
from .result import Result
from .signals import Signal
from .tasks import Sink, Source

_RATE_TOLERANCE = 0.05  # a device's rate may be a measured one
_STEP_S = 0.001


class Earlier:
    """What the folder says of the run so far. `info` is empty if that was killed before it could say anything."""

    def __init__(self, folder: Path, run: RunContext) -> None:
        self._folder, self._run = folder, run
        self.info, self._summary = plain(_load(folder / MANIFEST)), _load(folder / SUMMARY)
        run.run_id = self.info.get("run_id", run.run_id)
        self.forgetful: list[Node] = []
        """The nodes whose summaries cover only the time since the outage."""
        self._renamed: list[str] = []

    def check(self, steps: Sequence[Step], params: Mapping[str, Any]) -> None:
        """Refuse whatever would make it another run. Only sinks, which have no outputs, may differ."""
        run, info = self._run, self.info
        if not info:
            return
        if info["graph"]["name"] != run.graph:
            raise self._refusal(f"it ran the graph {info['graph']['name']!r}, not {run.graph!r}")
        now = {step.node.name: plain(describe_node(step)) for step in steps}
        before, params_before = self._with_new_addresses(steps, now)
        names = {step.node.name for step in steps if step.node.__engine__.outputs}
        names |= {stream.partition(".")[0] for stream in info["streams"]} & before.keys()
        if run.graph in registered("graphs") and not _differences(params_before, plain(params)):
            now = _without_additions(now, before)
            names &= before.keys()
        changes = [f"the node {name!r} is in only one of them" for name in sorted(names - (before.keys() & now))]
        for name in sorted(names & before.keys() & now.keys()):
            changes += _differences(before[name], now[name], f"{name}.")
        if changes:
            raise self._refusal("; ".join(_differences(params_before, plain(params)) or changes))
        if not run.live and info["options"]["realtime"] != run.realtime:
            raise self._refusal(f"it ran {'without' if run.realtime else 'with'} --realtime")
        if run.duration_s is None:
            run.duration_s = info["options"]["duration_s"]
        elif run.duration_s != info["options"]["duration_s"] and run.duration_s < info["duration_s"]:
            raise self._refusal(f"it has come to {info['duration_s']:.1f} s, and --duration counts from its start")

    def _with_new_addresses(
        self, steps: Sequence[Step], now: Mapping[str, Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The earlier nodes and parameters, as if each device had always been reached as it is now."""
        nodes, params = dict(self.info["graph"]["nodes"]), self.info["graph"]["params"]
        for source in (step.node for step in steps if isinstance(step.node, Source) and step.node.name in nodes):
            before = nodes[source.name]
            changed = {key: now[source.name][key] for key in source.same_input(before)}
            self._renamed += _differences(before, changed, f"{source.name}.")
            params = {name: value for name, value in params.items() if value not in [before[key] for key in changed]}
            nodes[source.name] = before | changed
        return nodes, params

    def finished(self) -> Result | None:
        """The stored result, if nothing is left to do. A device that ended by itself may have come back."""
        run, info = self._run, self.info
        if info.get("status") != "done" or not self._summary or info["options"]["duration_s"] != run.duration_s:
            return None
        if run.live and info["duration_s"] < (run.duration_s or math.inf) - 1:
            return None
        run._notify("run", "warning", f"the run in {self._folder} is already complete, and is left as it is.")
        for file in (file for source in info["sources"].values() for file in source.get("files", ())):
            if file["size"] != _size_of(Path(file["path"])):
                run._notify("run", "warning", f"{file['path']} has changed since. Analyse it into another folder.")
        return Result("done", self._summary, info, self._folder, {})

    def take_up(self) -> None:
        """Place the run on its timeline, before any source is opened."""
        run, info = self._run, self.info
        run.reopened = True
        try:
            written_s = max((n.look_back(self._folder) for n in run.nodes if isinstance(n, Sink)), default=-math.inf)
        except OSError as error:
            raise UserError(f"cannot resume: {error.filename} cannot be read: {error.strerror}.") from None
        reached_s = max(written_s, info.get("duration_s") or -math.inf)
        if not (run.live or run.realtime) or reached_s == -math.inf:
            return
        if info.get("start_utc"):
            run.timeline.start_utc = datetime.fromisoformat(info["start_utc"])
        run.timeline.zone = info.get("time_zone")
        now_s = self._now_s(reached_s)
        run.interrupted_s, run.resumed_s = reached_s, max(now_s, reached_s + _STEP_S)
        run._kept = _load(self._folder / STATE).get("nodes", {})
        run.before = info
        if moves := [Move(**each) for each in info.get("moves", ())]:
            run.moves[:0], run._moves_told, run.known_as = moves, len(moves), info["name"]
        run.notices[:0] = [Notice(**each) for each in info.get("notices", ())]
        if run.live:
            run.timeline._go_on_from(run.resumed_s)
        run._notify("run", "warning", f"resumed at {run.resumed_s:.1f} s, after an outage from {reached_s:.1f} s.")
        for change in self._renamed:
            run._notify("run", "warning", f"{change}. It is taken to be the same device.")
        if (before := info.get("software_version")) not in (None, version("pulsegraph")):
            run._notify("run", "warning", f"pulsegraph {before} wrote the earlier part, whose methods may differ.")
        if now_s < reached_s - 1:
            run._notify("run", "warning", "the computer's clock has gone back, so the outage was longer than shown.")

    def check_sources(self) -> None:
        """Once the graph is connected: refuse an input that is no longer what it was."""
        run = self._run
        for source in (node for node in run.nodes if isinstance(node, Source)):
            for stream in source.__engine__.streams:
                before = self.info.get("streams", {}).get(stream.name)
                if before and isinstance(stream, Signal):
                    spec = stream.spec
                    now: dict[str, Any] = {"channels": list(spec.channels), "units": list(spec.units)}
                    if not math.isclose(spec.rate_hz, before["rate_hz"], rel_tol=_RATE_TOLERANCE):
                        now["rate_hz"] = spec.rate_hz
                    if changes := _differences(before, plain(now), "the input's "):
                        raise self._refusal("; ".join(changes))
            if (run.resumed_s or 0.0) >= (source.length_s or math.inf):
                source.warn(f"the run was to end at {source.length_s:g} s, which passed during the outage.")

    def remind(self, node: Node) -> None:
        """Let a node regain its state. One that looks for its own rows, and finds no table, cannot."""
        missing = self._run._without_table
        missing.clear()
        node.resume()
        if not isinstance(node, Source) and (
            type(node).resume is Node.resume or missing.intersection(node.__engine__.streams)
        ):
            self.forgetful.append(node)

    def extend(self, info: dict[str, Any]) -> None:
        """Make a description of this part one of the whole run."""
        run, before = self._run, self.info
        if run.interrupted_s is None or not before:
            return
        part = {
            "from_s": before.get("resumed_s", 0.0),
            "until_s": run.interrupted_s,
            "status": "interrupted" if before["status"] == "running" else before["status"],
            **{key: before[key] for key in ("stop_reason", "software_version", "errors")},
            "summary": {node.name: self._summary[node.name] for node in self.forgetful if node.name in self._summary},
            **({"changed_after": self._renamed} if self._renamed else {}),
        }
        info["resumed_s"], info["parts"] = run.resumed_s, [*before.get("parts", ()), part]
        gaps = [gap | {"end_s": run.interrupted_s} if gap["end_s"] is None else gap for gap in before["gaps"]]
        info["gaps"][:0] = [gap for gap in gaps if gap["start_s"] < run.interrupted_s]
        for name, lost in before["losses"].items():
            info["losses"][name] = info["losses"].get(name, 0) + lost
        for name, source in info["sources"].items():
            if markers := before["sources"].get(name, {}).get("markers"):
                source["markers"] = markers + source.get("markers", [])

    def _now_s(self, reached_s: float) -> float:
        """The present on the timeline. Only the wall clock can tell how long the outage was."""
        clock, start_utc = self.info.get("clock", {}), self._run.timeline.start_utc
        if clock.get("time_s") is not None:
            return float(clock["time_s"]) + (datetime.now(UTC) - datetime.fromisoformat(clock["utc"])).total_seconds()
        return (datetime.now(UTC) - start_utc).total_seconds() if self._run.live and start_utc else reached_s

    def _refusal(self, why: str) -> UserError:
        advice = "Repeat its command, or choose another --out folder."
        return UserError(f"cannot resume the run in {self._folder}: {why}. {advice}")


def _differences(before: Mapping[str, Any], now: Mapping[str, Any], prefix: str = "") -> list[str]:
    """A key that only one side has is a setting that a newer release added, and no difference."""
    changed = [key for key in now if key in before and before[key] != now[key]]
    return [f"{prefix}{key} was {json.dumps(before[key])} and is now {json.dumps(now[key])}" for key in changed]


def _without_additions(now: Mapping[str, Any], before: Mapping[str, Any]) -> dict[str, Any]:
    """A bundled graph's nodes, less the nodes and the inputs that a newer release has added to it."""
    nodes = {name: dict(node) for name, node in now.items() if name in before}
    for name, node in nodes.items():
        if "in" in node:
            node["in"] = {port: links for port, links in node["in"].items() if port in before[name].get("in", ())}
    return nodes


def _size_of(path: Path) -> int | None:
    return path.stat().st_size if path.is_file() else None


def _load(path: Path) -> dict[str, Any]:
    try:
        text = path.read_text(encoding="utf-8") if path.exists() else ""
        data: dict[str, Any] = json.loads(text) if text else {}
        newer = bool(text) and data["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UserError(f"cannot resume: {path} is not as pulsegraph wrote it ({error}).") from None
    if newer:
        raise UserError(f"cannot resume: {path} was written by a newer pulsegraph.")
    return data
