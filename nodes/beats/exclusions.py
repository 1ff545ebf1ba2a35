"""An input's `exclude` and `accept`, as the nodes behind it apply them to their rows."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal

from pulsegraph.engine import Node

from ..formats.corrections import NEAR_S, names_beat, span_text
from .origins import upstream
from .reasons import Reason

_SINCE_LAST_BEAT = ("interval_ms", "rr_ms", "rate_bpm")
_NO_MATTER_OF_JUDGEMENT = (Reason.GAP, Reason.FLAT, Reason.INVERTED, Reason.TOO_FAST, Reason.EXCLUDED)


class NamedBeats:
    """The times and spans of one input, and how many rows each has named."""

    def __init__(self, source: Node, spans: Sequence[tuple[float, float]], verb: Literal["exclude", "accept"]) -> None:
        self.spans = spans
        self.verb = verb
        self._source = source
        self.counts: Counter[tuple[tuple[float, float], str]] = Counter()
        """By the span and the node."""
        self.users: set[str] = set()
        """The nodes that may still name a beat."""

    def details(self) -> list[dict[str, Any]]:
        """For run.json."""
        return [{"start_s": span[0], "end_s": span[1], "rows": self._rows(span)} for span in self.spans]

    def tell_unused(self) -> None:
        """Warn of each that has named no beat, once no node is left that could find one."""
        run = self._source.run
        if self.users:
            return
        for span in self.spans:
            if not self._rows(span) and span[0] >= (run.resumed_s or -math.inf):
                beat = "beat" if self.verb == "exclude" else "rejected pulse or R peak that it is possible"
                self._source.warn(f"There is no {beat} to {self.verb} at {span_text(*span)}.")

    def _rows(self, span: tuple[float, float]) -> dict[str, int]:
        return {node: count for (own, node), count in self.counts.items() if own == span}


class Excluder:
    """Marks the rows of one stream. Make it in `start`, give it every row in order, and call `finish` at the end.

    With `accepts`, it also makes good the beats that the user has accepted.
    """

    def __init__(self, node: Node, counted: bool = True, accepts: bool = False) -> None:
        self._name = node.name
        self._counted = counted
        self._all = [each for each in _upstream(node) if each.spans and (accepts or each.verb == "exclude")]
        self._last_s = -math.inf
        self._last_excluded = False
        for each in self._all:
            each.users.add(node.name)

    def beat(self, row: Any) -> Any:
        """The row of a beat, which is `excluded` if it is named. The next one loses its interval from that beat."""
        if not self._all:
            return row
        near_s = min(NEAR_S, (row.time_s - self._last_s) / 2)  # in a fast rhythm, a time still names only one
        named = [(each, span) for each in self._all for span in each.spans if names_beat(span, row.time_s, near_s)]
        accepted = [(each, span) for each, span in named if each.verb == "accept"]
        named = [(each, span) for each, span in named if each.verb == "exclude"]
        if accepted and not (named or row.ok or row.reason in _NO_MATTER_OF_JUDGEMENT):
            self._count(accepted)
            row = row._replace(ok=True, reason="")
        if self._last_excluded:
            row = row._replace(**{name: math.nan for name in _SINCE_LAST_BEAT if name in row._fields})
        self._last_s = row.time_s
        self._last_excluded = bool(named) or row.reason == Reason.EXCLUDED
        return self._marked(row, named)

    def period(self, row: Any, end_s: float) -> Any:
        """A row that rests on the signal from its time to `end_s`, which is `excluded` if a span reaches into that."""
        named = [(each, (a, b)) for each in self._all for a, b in each.spans if a < b and a < end_s and b > row.time_s]
        return self._marked(row, named)

    def finish(self) -> None:
        """No more rows come."""
        for each in self._all:
            each.users.discard(self._name)
            each.tell_unused()

    def _marked(self, row: Any, named: list[tuple[NamedBeats, tuple[float, float]]]) -> Any:
        self._count(named)
        return row._replace(ok=False, reason=Reason.EXCLUDED) if named else row

    def _count(self, named: list[tuple[NamedBeats, tuple[float, float]]]) -> None:
        if self._counted:
            for each, span in named:
                each.counts[span, self._name] += 1


def _upstream(node: Node) -> list[NamedBeats]:
    """Those of the inputs that feed a node. Another input may be another recording, with times of its own."""
    candidates = (getattr(each, name, None) for each in upstream(node) for name in ("exclusions", "acceptances"))
    return [each for each in candidates if isinstance(each, NamedBeats)]
