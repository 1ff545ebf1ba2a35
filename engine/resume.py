"""Brings a run's nodes and timeline to where the run in its folder left off.

A live or paced run has missed the time in between: it goes on along its timeline, after a gap. Any other run has
missed nothing, and is computed again from its start.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from .context import RunContext
from .describe import describe_node, software_version
from .errors import UserError
from .jsonable import to_jsonable
from .node import Node
from .notices import Notice
from .plan import Step
from .registry import registered
from .result import Result
from .signals import Signal
from .store.manifest import Manifest, moves_of
from .store.previous_run import PlannedGraph, PreviousRun, seconds_since
from .store.reading import read_manifest_if_written
from .tasks import Sink, Source

_LEAST_OUTAGE_S = 0.001


class Resumption:
    """Call its methods in their order. A run that was killed before it wrote its manifest has no `previous`."""

    def __init__(self, run: RunContext) -> None:
        assert run.folder
        self._run = run
        self._folder = run.folder
        manifest = read_manifest_if_written(run.folder)
        self.previous = PreviousRun(run.folder, manifest) if manifest else None
        self.restarted: list[str] = []
        """The nodes whose summaries cover only the time since the outage."""

    def check(self, steps: Sequence[Step], params: Mapping[str, Any]) -> None:
        """Refuse whatever would make it another run, and take over the previous one's id and duration."""
        if not self.previous:
            return
        run = self._run
        manifest = self.previous.manifest
        previous_nodes = manifest["graph"]["nodes"]
        sources = [node for node in run.nodes if isinstance(node, Source) and node.name in previous_nodes]
        planned = PlannedGraph(
            name=run.graph,
            params=to_jsonable(params),
            nodes={step.node.name: to_jsonable(describe_node(step)) for step in steps},
            with_outputs={node.name for node in run.nodes if node.__engine__.outputs},
            is_registered=run.graph in registered("graphs"),
            free_settings={source.name: list(source.same_input(previous_nodes[source.name])) for source in sources},
        )
        self.previous.check_graph(planned)
        self.previous.check_options(run.live, run.realtime, run.duration_s)
        run.run_id = manifest.get("run_id", run.run_id)
        if run.duration_s is None:
            run.duration_s = manifest["options"]["duration_s"]

    def completed_result(self) -> Result | None:
        """The stored result, if nothing is left to do."""
        run = self._run
        if not self.previous or not self.previous.is_complete(run.live, run.duration_s):
            return None
        run._log.warn(f"the run in {self._folder} is already complete, and is left as it is.")
        for path in self.previous.resized_inputs():
            run._log.warn(f"{path} has changed since. Analyse it into another folder.")
        return Result("done", self.previous.summary, self.previous.manifest, self._folder, {})

    def restore_timeline(self) -> None:
        """Place the run on its timeline, before any source is opened."""
        run = self._run
        run.reopened = True
        for each in self.previous.manifest.get("changes", ()) if self.previous else ():
            run.change(each["node"], each["settings"], each["time_s"])
        reached_s = self._reached_s()
        if not (run.live or run.realtime) or reached_s == -math.inf:
            return
        if self.previous:
            self._restore_history(self.previous.manifest)
        now_s = self._present_s(reached_s)
        resumed_s = max(now_s, reached_s + _LEAST_OUTAGE_S)
        run.interrupted_s = reached_s
        run.resumed_s = resumed_s
        if run.live:
            run.timeline.set_now(resumed_s)
        run._store.state.read(self._folder)
        run._log.warn(f"resumed at {resumed_s:.1f} s, after an outage from {reached_s:.1f} s.")
        if self.previous:
            for change in self.previous.address_changes:
                run._log.warn(f"{change}. It is taken to be the same device.")
            previous_version = self.previous.manifest["software_version"]
            if previous_version != software_version():
                run._log.warn(f"pulsegraph {previous_version} wrote the earlier part, whose methods may differ.")
        if now_s < reached_s - 1:
            run._log.warn("the computer's clock has gone back, so the outage was longer than shown.")

    def check_sources(self) -> None:
        """Once the graph is connected: refuse an input that is no longer what it was."""
        run = self._run
        for source in (node for node in run.nodes if isinstance(node, Source)):
            for stream in source.__engine__.streams:
                if self.previous and isinstance(stream, Signal):
                    spec = stream.spec
                    self.previous.check_signal(
                        stream.name, to_jsonable(spec.channels), to_jsonable(spec.units), spec.rate_hz
                    )
            if (run.resumed_s or 0.0) >= (source.length_s or math.inf):
                source.warn(f"the run was to end at {source.length_s:g} s, which passed during the outage.")

    def resume_node(self, node: Node) -> None:
        """Let a node regain its state. One that looks for its own rows, and finds no table, cannot."""
        missed = self._run._store.previous_tables.missed
        missed.clear()
        node.resume()
        if isinstance(node, Source):
            return
        if type(node).resume is Node.resume or missed.intersection(node.__engine__.streams):
            self.restarted.append(node.name)

    def merge_into(self, manifest: Manifest) -> None:
        """Make the manifest of this part one of the whole run."""
        run = self._run
        if self.previous and run.interrupted_s is not None and run.resumed_s is not None:
            self.previous.merge_into(manifest, run.interrupted_s, run.resumed_s, self.restarted)

    def _reached_s(self) -> float:
        """How far the run had come, by its manifest or by its sinks' files. Minus infinity if it had no sample."""
        try:
            times_s = [node.recover_position(self._folder) for node in self._run.nodes if isinstance(node, Sink)]
        except OSError as error:
            raise UserError(f"cannot resume: {error.filename} cannot be read: {error.strerror}.") from None
        if self.previous and self.previous.manifest["duration_s"]:
            times_s.append(self.previous.manifest["duration_s"])
        return max(times_s, default=-math.inf)

    def _restore_history(self, manifest: Manifest) -> None:
        run = self._run
        run.previous_manifest = manifest
        if manifest["start_utc"]:
            run.timeline.start_utc = datetime.fromisoformat(manifest["start_utc"])
        run.timeline.zone = manifest.get("time_zone")
        if moves := moves_of(manifest):
            run._store.restore_moves(moves)
            run.name = manifest["name"]
        run.notices[:0] = [Notice(n["time_s"], n["node"], n["level"], n["text"]) for n in manifest["notices"]]

    def _present_s(self, reached_s: float) -> float:
        if self.previous and (present_s := self.previous.present_s()) is not None:
            return present_s
        start_utc = self._run.timeline.start_utc
        if self._run.live and start_utc:
            return seconds_since(start_utc)
        return reached_s
