"""The user's corrections. They are nothing but the values of parameters, so the command line can repeat them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from pulsegraph.engine import Marker, UserError
from pulsegraph.nodes.formats.conditions import (
    Condition,
    PlannedCondition,
    place_conditions,
    read_conditions,
    write_conditions,
)
from pulsegraph.nodes.formats.corrections import (
    MarkerEdit,
    read_markers,
    read_spans,
    seconds_text,
    span_text,
    write_markers,
    write_spans,
)
from pulsegraph.nodes.views.condition_rows import conditions_of
from pulsegraph.nodes.views.labels import label
from pulsegraph.nodes.views.report.timeline import markers

from ...params.run_command import RunCommand
from .run import ReviewedRun

Span = tuple[float, float]


class Item(NamedTuple):
    """Something on the timeline that can be moved or taken away."""

    kind: Literal["window", "condition", "span", "excluded", "accepted", "marker"]
    param: str
    start_s: float
    end_s: float
    text: str

    @property
    def span(self) -> Span:
        return self.start_s, self.end_s


class Edits:
    """The parameters of the next analysis, with their history. A change that cannot be made raises UserError."""

    def __init__(self, reviewed: ReviewedRun, changed: Callable[[], object]) -> None:
        self._reviewed = reviewed
        self._fields = reviewed.fields
        self._changed = changed
        self.first = dict(reviewed.run_command.params) if reviewed.run_command else {}
        self._past = [self.first]
        self._future = list[dict[str, str]]()
        params = self._fields.params if self._fields else {}
        self.span_params = {name: each for name, each in params.items() if each.spans}
        added = read_markers(self.first.get("add_markers"))
        listed = [Marker(*each) for each in markers(reviewed.run)]
        self._input_markers = [marker for marker in listed if not _named(marker, added)]
        self._input_markers += [Marker(*each) for each in read_markers(self.first.get("remove_markers")) if each.text]

    @property
    def params(self) -> Mapping[str, str]:
        """As they stand."""
        return self._past[-1]

    @property
    def can_undo(self) -> bool:
        return len(self._past) > 1

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def run_command(self) -> RunCommand:
        """The next analysis."""
        assert self._reviewed.run_command
        return replace(self._reviewed.run_command, params=self.params)

    def set(self, values: Mapping[str, str]) -> None:
        """Change some parameters in one step. An empty value takes one away."""
        if not (self._reviewed.run_command and self._fields):
            raise UserError("This run cannot be analysed again, and so cannot be corrected.")
        for name in values.keys() - self._fields.params:
            raise UserError(f"The graph has no parameter {name!r}. One that includes parts/common has it.")
        params = {name: value for name, value in {**self.params, **values}.items() if value}
        if params != self.params:
            self._past.append(params)
            self._future.clear()
            self._changed()

    def undo(self) -> None:
        """Take back the last step."""
        if self.can_undo:
            self._future.append(self._past.pop())
            self._changed()

    def redo(self) -> None:
        """Take that step again."""
        if self._future:
            self._past.append(self._future.pop())
            self._changed()

    def exclude_param(self, source: str | None) -> str:
        """The parameter that names the beats of an input."""
        return (self._fields and self._fields.param_for("exclude", source)) or "exclude"

    def excluded(self, source: str | None) -> list[Span]:
        """The times and spans of an input."""
        return self._spans(self.exclude_param(source))

    def exclude(self, span: Span, source: str | None) -> None:
        """Add a time or a span."""
        self.set({self.exclude_param(source): write_spans({*self.excluded(source), _rounded(span)})})

    def accept(self, span: Span, source: str | None) -> None:
        """Make the rejected beats at a time or in a span count as good."""
        param = self._accept_param(source)
        self.set({param: write_spans({*self._spans(param), _rounded(span)})})

    def save_condition(self, name: str, span: Span | None) -> None:
        """Give a condition these times, or with None take it away. A new one goes among the others by its time."""
        planned = self._planned_conditions()
        names = [each.name.casefold() for each in planned]
        if name.casefold() in names:
            place = names.index(name.casefold())
            del planned[place]
        else:
            place = sum(each.start_s < span[0] for each in self._placed_conditions()) if span else 0
        if span:
            planned.insert(place, PlannedCondition(name, *_rounded(span)))
        text = write_conditions(planned)
        try:
            if read_conditions(text) != planned:
                raise ValueError("A condition's name cannot hold a comma or a semicolon")
        except ValueError as error:
            raise UserError(f"{error}.") from None
        self.set({"conditions": text})

    def set_window(self, span: Span) -> None:
        """Analyse nothing else. An edge at the input's own is left unsaid."""
        start_s, end_s = _rounded(span)
        to_end = end_s >= self._reviewed.end_s - 0.01
        self.set({"start_s": seconds_text(start_s) if start_s else "", "end_s": "" if to_end else seconds_text(end_s)})

    def use_as(self, param: str, span: Span) -> None:
        """It replaces the spans that it overlaps or, if the parameter has all that it takes, the nearest."""
        spans = [each for each in self._chosen(param) if each[1] <= span[0] or each[0] >= span[1]]
        spans.sort(key=lambda each: -abs(sum(each) - sum(span)))
        self.set({param: write_spans([*spans[: self.span_params[param].spans - 1], _rounded(span)])})

    def add_marker(self, time_s: float, text: str) -> None:
        """Put one on the timeline."""
        self._replace_marker(None, Marker(max(time_s, 0.0), text.strip()))

    def move(self, item: Item, span: Span | None) -> None:
        """Put an item elsewhere, or with None take it away."""
        if item.kind == "marker":
            self._replace_marker(Marker(item.start_s, item.text), span and Marker(span[0], item.text))
        elif item.kind == "condition":
            self.save_condition(
                item.text if item.text in self._condition_names() else item.text.rpartition("_")[0], span
            )
        elif item.kind == "window":
            self.set_window(span or (0.0, self._reviewed.end_s))
        else:
            spans = self._chosen(item.param) if item.kind == "span" else self._spans(item.param)
            kept = [each for each in spans if each != item.span]
            self.set({item.param: write_spans([*kept, _rounded(span)] if span else kept)})

    def items(self) -> list[Item]:
        """All that is on the timeline, the widest kinds first."""
        items = []
        if window := self.window():
            items.append(Item("window", "", *window, "analysed"))
        items += [Item("condition", "conditions", *each[1:3], each.name) for each in self._placed_conditions()]
        for name, param in self.span_params.items():
            for number, span in enumerate(sorted(self._chosen(name)), 1):
                items.append(Item("span", name, *span, f"{label(name)}: {number}" if param.spans > 1 else label(name)))
        for name in dict.fromkeys(map(self.exclude_param, self._reviewed.run.nodes("input"))):
            items += [
                Item("excluded", name, *span, "excluded" if span[1] > span[0] else "") for span in self._spans(name)
            ]
        for name in dict.fromkeys(map(self._accept_param, self._reviewed.run.nodes("input"))):
            items += [
                Item("accepted", name, *span, "accepted" if span[1] > span[0] else "") for span in self._spans(name)
            ]
        return items + [Item("marker", "", time_s, time_s, text) for time_s, text in self.markers()]

    def window(self) -> Span | None:
        """What is analysed, unless that is all."""
        if not self.params.keys() & {"start_s", "end_s"}:
            return None
        return float(self.params.get("start_s", 0)), float(self.params.get("end_s", self._reviewed.end_s))

    def markers(self) -> list[Marker]:
        """As the next analysis will have them."""
        removed, added = (read_markers(self.params.get(name)) for name in ("remove_markers", "add_markers"))
        return sorted([*(m for m in self._input_markers if not _named(m, removed)), *(Marker(*m) for m in added)])

    def describe(self) -> list[str]:
        """Each way in which the next analysis differs from the run."""
        lines = []
        for name in dict.fromkeys([*self.params, *self.first]):
            before = self.first.get(name, "")
            now = self.params.get(name, "")
            if before != now and (
                name in self.span_params or name in (self.exclude_param(None), self._accept_param(None))
            ):
                old = set(read_spans(before or None))
                new = set(read_spans(now or None))
                lines += [f"{label(name)}: {span_text(*span)}" for span in sorted(new - old)]
                lines += [f"{label(name)}: no longer {span_text(*span)}" for span in sorted(old - new)]
            elif before != now:
                lines.append(f"{label(name)}: {now or 'the default'}" + (f", and not {before}" if before else ""))
        return lines

    def _accept_param(self, source: str | None) -> str:
        return (self._fields and self._fields.param_for("accept", source)) or "accept"

    def _planned_conditions(self) -> list[PlannedCondition]:
        try:
            return read_conditions(self.params.get("conditions"))
        except ValueError:  # another package's graph may mean something else by it
            return []

    def _condition_names(self) -> list[str]:
        return [each.name for each in self._planned_conditions()]

    def _placed_conditions(self) -> list[Condition]:
        """With their settling times. Those of a run that cannot be analysed again are as it found them."""
        if not self._reviewed.run_command:
            return conditions_of(self._reviewed.run.info)
        placed = place_conditions(self._planned_conditions(), self.markers(), 0.0, self._reviewed.end_s)
        return [each for each in placed if not each.reason]

    def _spans(self, param: str) -> list[Span]:
        try:
            return read_spans(self.params.get(param))
        except ValueError:  # another package's graph may mean something else by it
            return []

    def _chosen(self, param: str) -> list[Span]:
        """Those that the user has named, or else those that the run chose."""
        if param in self.params or param in self.first or not (place := self.span_params[param].chosen_in):
            return self._spans(param)
        found: Any = self._reviewed.run.summary
        for key in place.split("."):
            found = (found or {}).get(key)
        return [_rounded((each["start_s"], each["end_s"])) for each in found or ()]

    def _replace_marker(self, old: Marker | None, new: Marker | None) -> None:
        removed = [Marker(*each) for each in read_markers(self.params.get("remove_markers"))]
        added = [Marker(*each) for each in read_markers(self.params.get("add_markers"))]
        if old and old in added:
            added.remove(old)
        elif old:
            removed.append(Marker(old.time_s, old.text.strip()))
        try:
            self.set(
                {"remove_markers": write_markers(removed), "add_markers": write_markers(filter(None, [*added, new]))}
            )
        except ValueError as error:
            raise UserError(str(error)) from None


def _named(marker: Marker, edits: list[MarkerEdit]) -> bool:
    return any(each.names(marker) for each in edits)


def _rounded(span: Span) -> Span:
    return round(max(span[0], 0.0), 3), round(max(span[1], 0.0), 3)
