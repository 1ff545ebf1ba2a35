"""A plain Python function, or a fitted model, as a node."""

import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, WithJsonSchema

from pulsegraph.engine import (
    EventIn,
    EventNode,
    EventOut,
    EventSpec,
    Floats,
    Node,
    SettingError,
    SignalIn,
    SignalNode,
    SignalOut,
    row_type,
    setting,
)

from ..formats.tables.rows import float_or_nan
from .columns import NO_VALUE, ROWS_OR_SIGNAL, find_channel, find_column, is_column_name, reason_of, result_name
from .windows import STEP_HELP, WindowNode


def _usable(function: Any) -> Any:
    if inspect.iscoroutinefunction(function) or not (callable(function) or hasattr(function, "predict")):
        raise ValueError("Give a plain function or a fitted model, from Python. A graph's file cannot name code")
    return function


_FunctionOrModel = Annotated[Any, AfterValidator(_usable), WithJsonSchema({"not": {}})]


class _FunctionBase(Node):
    function: _FunctionOrModel = setting("A function, or a model with a `predict` method. Only Python can give it.")
    columns: list[str] | None = setting("The columns or channels to pass, in order.", None, min_length=1)
    outputs: list[str] | None = setting(
        "The names of its results. By default one, named as the node.", None, min_length=1
    )
    window_s: float | None = setting("For a signal: call it with windows of this length.", None, gt=0)
    step_s: float | None = setting(STEP_HELP, None, gt=0)

    def _prepare(self, argument_count: int, arguments: str) -> None:
        """In `setup`: check the function against what it will be given."""
        self._names = self.outputs or [result_name(self)]
        if not all(map(is_column_name, self._names)) or len(set(self._names)) < len(self._names):
            raise SettingError("outputs", "name each result once, with letters, digits and _, and not time_s or ok.")
        if self.step_s is not None and self.window_s is None:
            raise SettingError("step_s", "step_s is the time between two windows, so it needs window_s.")
        self._is_model = hasattr(self.function, "predict")
        self._gives_text = any(isinstance(each, str) for each in getattr(self.function, "classes_", ()))
        if self._is_model:
            return
        try:
            inspect.signature(self.function).bind(*range(argument_count))
        except TypeError as error:
            raise SettingError("function", f"its function is called with {arguments}, but: {error}.") from None
        except ValueError:  # a function that is written in C may not state its arguments
            pass

    def _chosen_columns(self) -> list[str] | None:
        """A model that was fitted on a DataFrame knows its columns."""
        fitted = [str(name) for name in getattr(self.function, "feature_names_in_", ())]
        if fitted and self.columns and self.columns != fitted:
            raise SettingError("columns", f"the model was fitted on {', '.join(fitted)}. Leave `columns` out.")
        return self.columns or fitted or None

    def _prepare_channels(self, reader: SignalIn) -> None:
        spec = reader.spec
        self._indices = [find_channel(spec, name, "columns") for name in self._chosen_columns() or spec.channels]
        self._prepare(len(self._indices), f"one argument for each of {', '.join(spec.pick(self._indices).channels)}")

    def _results(self, arguments: Sequence[Any]) -> list[Any]:
        """One value for each output."""
        returned = self._predict(arguments) if self._is_model else self.function(*arguments)
        if returned is None:
            return self._no_results()
        if isinstance(returned, Mapping) and returned.keys() == set(self._names):
            returned = [returned[name] for name in self._names]
        results = np.ravel(returned)
        kinds = "OU" if self._gives_text else "biuf"
        if len(results) != len(self._names) or results.dtype.kind not in kinds:
            wanted = f"a number for each of its `outputs` ({', '.join(self._names)})"
            raise SettingError("outputs", f"its function must return {wanted}, and returned {returned!r:.80}.")
        return [str(each) if self._gives_text else float(each) for each in results]

    def _predict(self, arguments: Sequence[Any]) -> Any:
        features: Any = np.hstack(arguments)[None, :]
        if hasattr(self.function, "feature_names_in_"):
            import pandas as pd

            features = pd.DataFrame(features, columns=self.function.feature_names_in_)
        return self.function.predict(features)

    def _no_results(self) -> list[Any]:
        return ["" if self._gives_text else math.nan] * len(self._names)

    def _row_spec(self, fresh_s: float) -> EventSpec:
        columns: dict[str, type] = dict.fromkeys(self._names, str if self._gives_text else float)
        self._row = row_type("Computed", {"time_s": float, **columns, "ok": bool, "reason": str})
        return EventSpec(self._row, headline=() if self._gives_text else tuple(self._names), fresh_s=fresh_s)

    def _called_row(self, time_s: float, arguments: Sequence[Any]) -> Any:
        results = self._results(arguments)
        ok = all(results) if self._gives_text else all(map(math.isfinite, results))
        return self._row(time_s, *results, ok, "" if ok else NO_VALUE)

    def _empty_row(self, end_s: float, reason: str) -> Any:
        return self._row(end_s, *self._no_results(), False, reason)


class Function(_FunctionBase, EventNode, type="function"):
    """Calls a Python function or a fitted model for each good row, for each sample, or for each window of a signal.

    Pass the function to `Graph.add` in place of a type. It gets one argument for each column or channel. Without
    `columns`, it gets a row as a whole, or all the channels of a signal.
    """

    events: EventIn[Any] = EventIn(None, ROWS_OR_SIGNAL)
    out: EventOut[Any] = EventOut(None, "`time_s`, the results, `ok` and `reason`. From single samples, a signal.")

    @classmethod
    def for_signal(cls, settings: Mapping[str, Any]) -> type[Node]:
        return SampleFunction if settings.get("window_s") is None else WindowFunction

    def setup(self) -> None:
        if self.window_s is not None:
            raise SettingError("window_s", "window_s is for a signal. For rows, put a `rolling` node in front.")
        self._columns = [find_column(self.events.spec, name, "columns") for name in self._chosen_columns() or ()]
        self._prepare(len(self._columns) or 1, ", ".join(self._columns) or "the row, as one argument")
        if self._is_model and not self._columns:
            raise SettingError("columns", "say which `columns` the model takes, in the order in which it was fitted.")
        self.out.declare(self._row_spec(self.events.spec.fresh_s))

    def process(self, row: Any) -> None:
        values = [float_or_nan(getattr(row, name)) for name in self._columns]
        if reason := reason_of(row) or ("" if all(map(math.isfinite, values)) else NO_VALUE):
            self.out.emit(self._empty_row(row.time_s, reason))
        else:
            self.out.emit(self._called_row(row.time_s, values or [row]))


class SampleFunction(_FunctionBase, SignalNode):
    """Calls a Python function for each sample. It never sees a chunk, so its result cannot depend on one."""

    out = SignalOut()

    def setup(self) -> None:
        self._prepare_channels(self.signal)
        if self._gives_text:
            raise SettingError("window_s", "a signal cannot hold the model's labels. Give window_s, to get rows.")
        spec = replace(self.signal.spec, channels=tuple(self._names), units=())
        self.out.declare(spec.filtered("computed by a Python function"))

    def process(self, times: Floats, values: Floats) -> None:
        self.out.write(times, np.array([self._results(sample) for sample in values[:, self._indices].tolist()]))


class WindowFunction(_FunctionBase, WindowNode):
    """Calls a Python function for each window of a signal."""

    out: EventOut[Any] = EventOut()

    def setup(self) -> None:
        assert self.window_s
        self._prepare_channels(self.signal)
        self.out.declare(self._row_spec(self._declare_window(self.window_s, self.step_s)))

    def _row_of(self, end_s: float, values: Floats) -> Any:
        return self._called_row(end_s, [values[:, index].copy() for index in self._indices])
