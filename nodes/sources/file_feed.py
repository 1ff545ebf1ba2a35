"""A recording in a file as an input."""

import os
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing, suppress
from datetime import UTC
from pathlib import Path
from time import monotonic
from typing import Any

from ..formats.batch import Batch, Samples, Wanted
from ..formats.batch_check import BatchChecker
from ..formats.clocks.zones import zone_named
from ..formats.detect import open_reader
from ..formats.reader import Hints, Reader
from .feed import BlockingFeed
from .file_stamps import OpenedFile, stamps_of

_CHECKING_SHARE = 0.02  # of the time, for looking whether the files have changed. A record may have thousands.
_KEPT_BYTES = 16_000_000


class FileFeed(BlockingFeed):
    """Any file that `open_reader` knows. Its reader's notes become the run's warnings."""

    reader: Reader | None = None
    _told = 0

    async def open(self) -> None:
        settings = self.context.settings
        hints = Hints(
            rate_hz=settings.rate_hz,
            time_column=settings.time_column,
            time_unit=settings.time_unit,
            block=settings.block,
            start_s=max(self.context.from_s, 0.0),
            encoding=settings.encoding,
            regions=settings.regions,
        )
        reader = await self.context.in_thread(self._open, Path(settings.address), hints)
        self.reader = reader
        self.streams = reader.streams
        self.length_s = reader.length_s
        self.aliases = reader.aliases
        if reader.estimated and (settings.start_s or 0.0) >= (self.length_s or 0.0):
            self.length_s = None
        if reader.start:
            given_zone = zone_named(settings.time_zone) if settings.time_zone else None
            if zone := reader.start.tzinfo or given_zone:
                self.context.run.timeline.start_utc = reader.start.replace(tzinfo=zone).astimezone(UTC)
        self._warn()

    def _open(self, path: Path, hints: Hints) -> Reader:
        """A file is stamped before it is read, where its name is known by then."""
        early = stamps_of([path]) if os.path.isfile(path) else []  # noqa: PTH113
        reader = open_reader(path, hints)
        self._stamps = list({each["path"]: each for each in stamps_of(reader.files) + early}.values())
        self._opened = []
        for stamp in self._stamps:
            with suppress(OSError):  # one that cannot be read has given the reader nothing
                self._opened += [OpenedFile(stamp)] if stamp["size"] else []
        return reader

    async def close(self) -> None:
        await super().close()
        if self.reader and self._stamps != stamps_of(Path(each["path"]) for each in self._stamps):
            self.context.warn(
                f"{self.reader.path.name} changed while it was read, so the results may be of a part of it."
            )

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        assert self.reader
        _keep_freed_memory()
        reached_s = 0.0
        check_at = 0.0
        checker = BatchChecker(self.reader, self.reader.streams)
        try:
            for batch in self.reader.read(wanted):
                if (began := monotonic()) >= check_at:
                    self._check_unchanged()
                    check_at = began + (monotonic() - began) / _CHECKING_SHARE
                checker.check(batch)
                ends = (item.times.item(-1) for item in batch if isinstance(item, Samples) and len(item.times))
                reached_s = max(reached_s, max(ends, default=0.0))
                yield batch
            self._check_unchanged()
        except OSError as error:
            raise self.reader.mistake(f"reading failed after {reached_s:.1f} s: {error.strerror}.") from None
        if self.reader.estimated and reached_s < (self.context.settings.start_s or 0.0):
            raise self.reader.mistake(f"start_s is past the end of the input, at {reached_s:.1f} s.", "start_s")

    async def batches(self, wanted: Wanted) -> AsyncGenerator[Batch]:
        try:
            async with aclosing(super().batches(wanted)) as batches:
                async for batch in batches:
                    yield batch
        finally:
            # Reading runs ahead, so a note is about the file rather than the present time.
            self._warn()

    def details(self) -> dict[str, Any]:
        if not (reader := self.reader):
            return {}
        blocks = [{"start_s": block.start_s, "length_s": block.length_s} for block in reader.blocks]
        return {
            "format": reader.format,
            **reader.facts,
            "files": self._stamps,
            **({} if reader.lsl_zero_s is None else {"lsl_zero_s": reader.lsl_zero_s}),
            **({"simulated": True} if reader.simulated else {}),
            **({"started": reader.start.isoformat()} if reader.start else {}),
            **({"blocks": blocks} if len(blocks) > 1 else {}),
        }

    def _check_unchanged(self) -> None:
        """Refuse to go on with a file that was written again, since the results could mix two recordings."""
        assert self.reader
        for file in self._opened:
            with suppress(FileNotFoundError):  # if the reader still needs it, it will say so
                if change := file.change():
                    subject = "it" if file.path == self.reader.path.absolute() else file.path.name
                    raise self.reader.mistake(f"{subject} {change} since it was opened. Run the analysis again.")

    def _warn(self) -> None:
        assert self.reader
        notes = list(self.reader.notes.values())
        for note in notes[self._told :]:
            self.context.warn(f"{self.reader.path.name}: {note}")
        self._told = len(notes)


def _keep_freed_memory() -> None:
    """Save 5% of a long file's time, which went to getting each batch's memory from the system again.

    Once glibc's allocator has seen a block of some size freed, it keeps so much for reuse. This block is never touched.
    """
    bytes(_KEPT_BYTES)
