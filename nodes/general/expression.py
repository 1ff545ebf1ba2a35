"""Arithmetic on channels or columns."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pulsegraph.engine import (
    EventIn,
    EventNode,
    EventOut,
    EventSpec,
    JoinNode,
    ManyIn,
    Node,
    SettingError,
    SignalOut,
    normalize_name,
    row_type,
    setting,
    suggest,
)

from ..formats.tables.rows import float_or_nan
from .aligned import Aligner
from .columns import NO_VALUE, find_column, reason_of, result_name
from .formula import ParsedFormula


class _ExpressionSettings(Node):
    expr: str = setting("The formula, such as `abs(a - b) / 2`.")
    unit: str | None = setting("The unit of the result.", None)

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        try:
            self._formula = ParsedFormula(self.expr)
        except ValueError as error:
            raise SettingError("expr", f"expr is {self.expr!r:.80}, but {error}") from None


class Expression(_ExpressionSettings, EventNode, type="expression"):
    """Computes a formula over the columns of each row, or over the channels of one or more signals.

    The result is a column or a channel with the name of the node. A comparison gives 1 or 0.
    Several signals must share their sampling times, as a signal and its filtered copy do. Give them names of your own
    with `in: {raw: source.ppg, slow: smooth.ppg}`.
    """

    events: EventIn[Any] = EventIn(None, "Rows. One or more signals can take their place.")
    out: EventOut[Any] = EventOut(None, "`time_s`, the result, `ok` and `reason`. From signals, a signal.")

    @classmethod
    def for_signal(cls, settings: Mapping[str, Any]) -> type[Node]:
        return SignalExpression

    def setup(self) -> None:
        spec = self.events.spec
        for name in self._formula.names:
            find_column(spec, name, "expr")
        name = result_name(self)
        self._row = row_type("Computed", {"time_s": float, name: float, "ok": bool, "reason": str})
        units = {} if self.unit is None else {name: self.unit}
        self.out.declare(EventSpec(self._row, headline=(name,), units=units, fresh_s=spec.fresh_s))

    def process(self, row: Any) -> None:
        value = self._formula({name: np.array([float_or_nan(getattr(row, name))]) for name in self._formula.names})
        reason = reason_of(row) or (NO_VALUE if math.isnan(value.item()) else "")
        self.out.emit(self._row(row.time_s, value.item(), not reason, reason))


class SignalExpression(_ExpressionSettings, JoinNode):
    """Computes a formula over the channels of one or more signals."""

    signals = ManyIn(kinds=("signal",), raw=True, named=True)
    out = SignalOut()

    def setup(self) -> None:
        places = {name: self._find(name) for name in self._formula.names}
        used = sorted({signal for signal, _ in places.values()})
        self._places = {name: (used.index(signal), column) for name, (signal, column) in places.items()}
        self._used = [self.signals.signals[index] for index in used]
        self._unused = [reader for reader in self.signals.signals if reader not in self._used]
        specs = [reader.spec for reader in self._used]
        if len({(spec.clock, spec.rate_hz) for spec in specs}) > 1:
            listed = "; ".join(f"{', '.join(spec.channels)} at {spec.rate_hz:g} Hz" for spec in specs)
            raise SettingError("in", f"its signals must come from one device at one rate, and do not ({listed}).")
        spec = replace(
            specs[0],
            channels=(result_name(self),),
            units=(self.unit or "",),
            source_rate_hz=min(spec.source_rate_hz for spec in specs),
            filters=tuple(dict.fromkeys(text for spec in specs for text in spec.filters)),
        )
        self.out.declare(spec.filtered(f"computed as {self.expr}"))
        self._aligner = Aligner(self._used)

    def process(self) -> None:
        for reader in self._unused:
            reader.skip()
        for item in self._aligner.read():
            if isinstance(item, str):
                self.out.gap(item)
                continue
            # numpy may round differently where the samples do not lie side by side.
            values = {name: item.values[signal][:, column].copy() for name, (signal, column) in self._places.items()}
            self.out.write(item.times, self._formula(values)[:, None])
        if (watermark := min(reader.watermark for reader in self._used)) < math.inf:
            self.out.advance(watermark)

    def _find(self, name: str) -> tuple[int, int]:
        """The signal and the column that a name stands for. A name given in `in` hides that of its channel."""
        places = []
        titles = []
        for index, (reader, own_name) in enumerate(zip(self.signals.signals, self.signals.names, strict=True)):
            for column, channel in enumerate(reader.spec.channels):
                places.append((index, column))
                titles.append(own_name or channel)
        found = [place for place, title in zip(places, titles, strict=True) if title == name]
        if not found:
            wanted = normalize_name(name)
            found = [place for place, title in zip(places, titles, strict=True) if normalize_name(title) == wanted]
        if not found:
            raise SettingError("expr", f"there is no channel {name!r}. {suggest(name, dict.fromkeys(titles))}")
        if len(found) > 1:
            advice = "Give each channel a name of its own, as in `in: {raw: source.ppg, slow: smooth.ppg}`."
            raise SettingError("in", f"{name!r} stands for {len(found)} channels. {advice}")
        return found[0]
