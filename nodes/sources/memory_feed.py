"""Data that a program holds in memory, as an input: arrays, a DataFrame or an MNE `Raw`."""

import re
import sys
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC
from functools import partial
from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema

from pulsegraph.engine import normalize_name

from ..formats.batch import Batch, Wanted
from ..formats.reader import Hints, Reader
from .array_feed import ArrayFeed
from .feed import BlockingFeed, Feed, FeedContext
from .push import Push

_TIME_NAME = re.compile(r"(t|times?|timestamps?)([(\[]?(s|sec|ms|us|ns|min)[)\]]?)?|seconds")


def _is_a(value: Any, module: str, *classes: str) -> bool:
    """Like `isinstance`, but it does not import a library that the program has not."""
    return module in sys.modules and isinstance(value, tuple(getattr(sys.modules[module], name) for name in classes))


def _is_table(value: Any) -> bool:
    return _is_a(value, "pandas", "DataFrame", "Series")


def _is_raw(value: Any) -> bool:
    return _is_a(value, "mne.io.base", "BaseRaw")


def _as_origin(value: Any) -> Any:
    if isinstance(value, PathLike):
        return fspath(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return str(value)  # a file whose name is a number
    if isinstance(value, str | Push) or _is_table(value) or _is_raw(value):
        return value
    if isinstance(value, Mapping):
        return {str(name): array for name, array in value.items()}
    if isinstance(value, np.ndarray | list):
        return _by_name(np.asanyarray(value))
    raise ValueError("Give a path, an address, a Push, a DataFrame, an MNE Raw, an array, or arrays by name")


def _by_name(array: Any) -> dict[str, Any]:
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    if array.dtype.kind not in "biuf":
        raise ValueError("An array must hold real numbers. For several files, run the graph once for each")
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] > len(array):
        raise ValueError(f"An array must be samples by channels, and this has the shape {array.shape}. Try its `.T`")
    return {f"Column {index + 1}": array[:, index] for index in range(array.shape[1])}


Origin = Annotated[
    Any, BeforeValidator(_as_origin), WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "object"}]})
]
"""What the `input` node takes as `from`."""


def memory_feed(context: FeedContext, data: Any) -> Feed:
    """The feed for any `Origin` but a text or a `Push`."""
    from ..formats import in_memory

    if _is_table(data):
        return ReaderFeed(context, partial(in_memory.DataFrameReader, Path("the DataFrame"), data=data))
    if _is_raw(data):
        return ReaderFeed(context, partial(in_memory.MneReader, Path("the Raw"), raw=data))
    if any(map(in_memory.has_own_rate, data.values())):
        return ReaderFeed(context, partial(in_memory.RatedArrays, Path("the arrays"), arrays=data))
    if context.settings.time_column or any(_TIME_NAME.fullmatch(normalize_name(name)) for name in data):
        return ReaderFeed(context, partial(in_memory.DataFrameReader, Path("the arrays"), data=data))
    return ArrayFeed(context, data)


class ReaderFeed(BlockingFeed):
    """Reads data in memory with the code that reads files, so that both give the same times and gaps."""

    _reader: Reader | None = None

    def __init__(self, context: FeedContext, make_reader: Callable[[Hints], Reader]) -> None:
        super().__init__(context)
        self._make_reader = make_reader

    async def open(self) -> None:
        settings = self.context.settings
        hints = Hints(settings.rate_hz, settings.time_column, settings.time_unit, settings.block)
        self._reader = reader = await self.context.in_thread(self._make_reader, hints)
        self.streams = reader.streams
        self.length_s = None if reader.estimated else reader.length_s
        self.aliases = reader.aliases
        if reader.start and reader.start.tzinfo:
            self.context.run.timeline.start_utc = reader.start.astimezone(UTC)

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        assert self._reader
        return self._reader.read(wanted)

    async def close(self) -> None:
        for note in self._reader.notes.values() if self._reader else ():
            self.context.warn(note)

    def details(self) -> dict[str, Any]:
        return {"format": self._reader.format, **self._reader.facts} if self._reader else {}
