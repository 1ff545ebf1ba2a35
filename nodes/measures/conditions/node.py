"""The `conditions` node."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pulsegraph.engine import (
    EventIn,
    EventReader,
    JoinNode,
    ManyIn,
    Marker,
    Node,
    SettingError,
    SignalReader,
    Source,
    UserError,
    registered,
    resolve_marker_time,
    setting,
    to_jsonable,
)
from pulsegraph.engine.store import markers_of

from ...formats.conditions import Condition, place_conditions, read_conditions
from ...formats.tables.rows import float_or_nan
from ...formats.tables.writing import write_table
from ...views.condition_rows import ConditionRow, condition_details, condition_rows
from ...views.labels import clock
from ...views.outcomes import (
    MeasuredStream,
    StudyOutcome,
    column_measures,
    declared_conditions,
    declared_outcomes,
    joined_outcomes,
    median_outcome,
)
from ...views.summary_text import amount
from .stored import StoredColumns, StoredRows, StoredSamples
from .study import StoredStream, StudyResult, readers_by_port, study_result

_MOST_MARKERS = 10_000
_MOST_TOLD = 2
_INTERRUPTED = "the run was interrupted; analyse its recording again"


class Conditions(JoinNode, type="conditions"):
    """Gives every measure within each condition of a protocol, and writes them as a table when the run ends.

    A measure of each beat is the median of the good beats. A study's own result is worked out anew from the condition
    alone. If no conditions are named, they are the study's own states, such as those of a cuff.
    """

    conditions: str | list[str] | None = setting(
        "The texts of their markers, as in `rest,cold`, or their times in s, as in `rest:0-900,cold:900-1800`.", None
    )
    settle_s: float = setting("The time at the start of each named condition that is left out.", 0.0, ge=0)
    file: str = setting("The table's name.", "conditions.csv")

    rows = ManyIn("The streams with the measures, and those that a study reads.", kinds=("events",))
    markers = EventIn(Marker, "The markers at which conditions begin and end.", optional=True)
    signals = ManyIn("The signals that a study reads.", kinds=("signal",), raw=True, optional=True, backlog_s=600)

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        try:
            self._planned = read_conditions(self.conditions)
        except ValueError as error:
            raise SettingError("conditions", f"{error}.") from None

    def setup(self) -> None:
        if self.run.folder:
            self.run.claim(self.file)
        self._readers = list({reader.name: reader for reader in self.rows.events}.values())
        self._nodes = list(dict.fromkeys(self.run.origin(reader) for reader in self._readers))
        self._columns = {
            reader.name: StoredColumns(reader.spec)
            for reader in self._readers
            if "." not in reader.name and reader.shown == reader.spec.headline  # unless `summary` is off
        }
        self._inputs: dict[object, StoredStream] = {}
        self._studies = {node: ports for node in self._nodes if self._planned and (ports := self._store_inputs(node))}
        self._markers: deque[Marker] = deque(maxlen=_MOST_MARKERS)
        self._told_s = -math.inf
        self._rows: list[ConditionRow] = []
        self._results: dict[str, dict[str, Any]] = {}

    def resume(self) -> None:
        self._markers += (Marker(each["time_s"], each["text"]) for each in markers_of(self.run.previous_manifest))
        for reader in self._readers:
            if reader.name in self._columns:
                self._columns[reader.name].add(self.run.previous_rows(reader))

    def process(self) -> None:
        if self.markers.connected:
            self._markers += map(resolve_marker_time, self.markers.read())
        for reader in self.rows.events:
            if reader.unread:
                self._take(reader, reader.read())
        for signal in self.signals.signals:
            stored = self._inputs.get(_identity(signal))
            if isinstance(stored, StoredSamples):
                stored.add(signal)
            else:
                signal.skip()
        if self._planned and (self.run.live or self.run.realtime) and self.run.time_s >= self._told_s + 0.5:
            self._told_s = self.run.time_s
            self.status = self._present(self._told_s)

    def finish(self) -> None:
        conditions = self._named_conditions() if self._planned else self._own_conditions()
        rows = [row for condition in conditions for row in self._earlier_rows(condition) or self._rows_of(condition)]
        first = {row.measure: row.value for row in rows if row.condition == rows[0].condition}
        self._rows = [row._replace(change=row.value - first.get(row.measure, math.nan)) for row in rows]
        if self.run.folder:
            columns = ConditionRow._fields[:-1]
            write_table(self.run.path_of(self.file), columns, (row[: len(columns)] for row in self._rows))

    def summary(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for row in sorted(self._rows, key=lambda row: not row.primary) if self._planned else ():
            found.setdefault(row.condition, {})[row.measure] = row.value
        return found

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        lines = []
        for condition, values in summary.items():
            if isinstance(values, Mapping):
                known = [amount(name, value) for name, value in values.items() if value is not None]
                lines.append(f"{condition}: {', '.join(known[:_MOST_TOLD]) or 'no value'}")
        return lines

    def details(self) -> dict[str, Any]:
        if not self._rows:  # those that were complete before an outage must outlast a second one
            return dict(condition_details(self.run.previous_manifest))
        return {"named": bool(self._planned), "rows": [row._asdict() for row in self._rows], "studies": self._results}

    def _store_inputs(self, node: Node) -> dict[str, list[StoredStream]]:
        """Arrange to keep what a study reads, and return that by its ports. Empty for any other node."""
        if node.type_name not in registered("outcomes") or node.type_name in registered("trends"):
            return {}
        offered = {*map(_identity, self._readers), *map(_identity, self.signals.signals)}
        ports: dict[str, list[StoredStream]] = {}
        for port, readers in readers_by_port(node).items():
            for reader in readers:
                is_signal = isinstance(reader, SignalReader)
                if _identity(reader) not in offered:
                    problem = f"{node.name} has a result for each condition only if this node gets {reader.name} too"
                    self.warn(f"{problem}. Add it to the input `{'signals' if is_signal else 'rows'}`.")
                    return {}
                stored = StoredSamples(reader.spec) if is_signal else StoredRows(reader.spec)
                ports.setdefault(port, []).append(self._inputs.setdefault(_identity(reader), stored))
        return ports

    def _take(self, reader: EventReader[Any], rows: Sequence[Any]) -> None:
        if reader not in self._readers:
            return  # it is named twice
        if reader.name in self._columns:
            self._columns[reader.name].add(rows)
        if isinstance(stored := self._inputs.get(reader.name), StoredRows):
            stored.add(rows)

    def _present(self, now_s: float) -> str:
        """The present condition with its timer, for the operator."""
        placed = place_conditions(self._planned, self._markers, -math.inf, math.inf)
        for name, start_s, end_s, _ in reversed(placed):
            if start_s <= now_s < end_s:
                settling = ", settling" if now_s - start_s < self.settle_s else ""
                length = f" of {clock(end_s - start_s)}" if end_s < math.inf else ""
                return f"{name} {clock((now_s - start_s) // 1)}{length}{settling}"
        awaited = next((each.name for each in placed if each.reason), None)
        return f"no condition: waiting for the marker “{awaited}”" if awaited else "no condition"

    @property
    def _start_s(self) -> float:
        return min(getattr(node, "start_s", None) or 0.0 for node in self.run.nodes if isinstance(node, Source))

    def _named_conditions(self) -> list[Condition]:
        placed = place_conditions(self._planned, self._markers, self._start_s, self.run.time_s, self.settle_s)
        texts = list(dict.fromkeys(marker.text[:40] for marker in self._markers))
        present = f"The markers are: {', '.join(texts[:12])}." if texts else "The run has no markers."
        for each in placed:
            if each.reason:
                advice = f" {present}" if each.reason == "no marker" else ""
                self.warn(f"the condition {each.name!r} has no values: {each.reason}.{advice}")
        return placed

    def _own_conditions(self) -> list[Condition]:
        return [
            Condition(each.name, max(each.start_s, self._start_s), min(each.end_s, self.run.time_s))
            for node in self._nodes
            if node.type_name in registered("outcomes")
            for each in declared_conditions(node.type_name, self._summary_of(node), to_jsonable(node.details()))
            if each.start_s < self.run.time_s
        ]

    def _earlier_rows(self, condition: Condition) -> list[ConditionRow]:
        """The rows of a condition that was over when the run was stopped, before it was resumed."""
        manifest = self.run.previous_manifest
        rows = [row for row in condition_rows(manifest) if row[:3] == condition[:3]]
        if rows and (results := condition_details(manifest)["studies"].get(condition.name)):
            self._results[condition.name] = results
        return rows

    def _rows_of(self, condition: Condition) -> Iterator[ConditionRow]:
        sources: dict[str, str] = {}
        declared = []
        for node in self._nodes:
            for outcome in self._study_outcomes(node, condition):
                declared.append(outcome)
                sources[outcome.measure] = node.name
        medians = []
        for measure in column_measures(self.run.graph, self._measured_streams(), sources.keys()):
            stored = self._columns[measure.stream]
            origin = next(node for node in self._nodes if node.name == measure.stream)
            window_s = self.run.about(origin).settings.get("window_s") or 0.0
            outcome = median_outcome(measure, *stored.column(measure.column), condition, window_s)
            medians.append(outcome._replace(n=(outcome.n or 0) * stored.every))
            sources[measure.name] = measure.stream
        for each in joined_outcomes(medians, declared):
            yield ConditionRow(
                condition=condition.name,
                start_s=condition.start_s,
                end_s=condition.end_s,
                measure=each.measure,
                unit=each.unit or "",
                value=float_or_nan(each.value),
                n=each.n,
                usable_pct=float_or_nan(each.usable_pct),
                change=math.nan,
                reason=condition.reason or each.reason,
                source=sources[each.measure],
                primary=each.primary,
            )

    def _study_outcomes(self, node: Node, condition: Condition) -> list[StudyOutcome]:
        whole_run = declared_outcomes(node.type_name, self._summary_of(node))
        if not self._planned:
            return [each for each in whole_run if each.condition == condition.name]
        if node not in self._studies:
            return []
        result = self._study_result(node, condition)
        if result.reason:
            refusal = {"value": math.nan, "reason": result.reason, "n": None, "usable_pct": None}
            outcomes = [each._replace(**refusal) for each in whole_run]  # type: ignore[arg-type]
        else:
            self._results.setdefault(condition.name, {})[node.name] = {"summary": result.summary} | result.details
            outcomes = declared_outcomes(node.type_name, result.summary)
        return [each._replace(measure="_".join(filter(None, [each.condition, each.measure]))) for each in outcomes]

    def _study_result(self, node: Node, condition: Condition) -> StudyResult:
        if condition.reason:
            return StudyResult({}, {}, condition.reason)
        if condition.start_s < (self.run.resumed_s or -math.inf):
            return StudyResult({}, {}, _INTERRUPTED)
        try:
            return study_result(node, self._studies[node], condition)
        except UserError as error:
            return StudyResult({}, {}, str(error))

    def _measured_streams(self) -> list[MeasuredStream]:
        """In the order of the run's nodes, as run.json lists them."""
        readers = [reader for reader in self._readers if reader.name in self._columns]
        streams = []
        for reader in sorted(readers, key=lambda reader: self.run.nodes.index(self.run.origin(reader))):
            origin = self.run.origin(reader)
            units = {column: reader.spec.unit(column) for column in self._columns[reader.name].columns}
            channel = reader.spec.signal.channels[0] if reader.spec.signal else ""
            streams.append(
                MeasuredStream(reader.name, origin.type_name, reader.shown, units, channel, self._summary_of(origin))
            )
        return streams

    def _summary_of(self, node: Node) -> dict[str, Any]:
        """As summary.json will have it. Empty for a node that failed."""
        if isinstance(node, Source) or self.run.about(node).state != "finished":
            return {}
        summary: dict[str, Any] = to_jsonable(node.summary())
        return summary


def _identity(reader: SignalReader | EventReader[Any]) -> object:
    """It is equal for two readers that get the same data."""
    return (reader.name, reader.spec.channels) if isinstance(reader, SignalReader) else reader.name
