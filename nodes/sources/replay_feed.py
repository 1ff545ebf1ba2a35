"""An earlier run's folder as an input."""

from collections.abc import AsyncGenerator, Iterator, Mapping, Sequence
from contextlib import aclosing
from pathlib import Path
from typing import Any

from pulsegraph.engine import SettingError, UserError
from pulsegraph.engine.store import peek_manifest

from ..formats.batch import Batch, Wanted, join_samples
from ..formats.clocks.zones import zone_named
from ..formats.monitors.names import monitor_aliases
from ..formats.recording.layout import file_path, numbered_files
from ..formats.recording.replay import Replay
from .feed import BlockingFeed
from .file_stamps import stamps_of


class ReplayFeed(BlockingFeed):
    """Gives back exactly what the recorder was given: times, values, gaps and markers."""

    _recording: Replay | None = None

    async def open(self) -> None:
        folder = Path(self.context.settings.address)
        files = numbered_files(folder)
        numbers = range(1, max(files, default=0) + 2)
        self._stamps = stamps_of(files.get(number) or file_path(folder, number) for number in numbers)
        try:
            self._recording = await self.context.in_thread(Replay, folder)
        except UserError as error:
            raise SettingError("from", str(error)) from None
        self._warnings: list[str] = []
        self.streams = self._recording.streams
        self.aliases = monitor_aliases(self.streams)
        until_s = (await self.context.in_thread(self._recording.tail)).until_s
        self.length_s = max(until_s + 1 / min(spec.rate_hz for spec in self.streams), 0.0)
        timeline = self.context.run.timeline
        timeline.start_utc = timeline.start_utc or self._recording.start_utc
        manifest = peek_manifest(folder)  # the recording is whole without it
        zone = manifest.get("time_zone") if manifest else None
        if zone and zone_named(zone) and not timeline.zone:
            timeline.zone = zone
        self._repeat_changes(manifest.get("changes", []) if manifest else [])

    def _repeat_changes(self, changes: Sequence[Mapping[str, Any]]) -> None:
        for each in changes:
            try:
                self.context.run.change(each["node"], each["settings"], each["time_s"])
            except UserError as error:
                self.context.warn(f"a change of settings in the recorded run is not repeated: {error}")
            else:
                self.context.warn(
                    f"the recorded run changed settings of {each['node']}, and this replay does the same."
                )

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        assert self._recording
        batches = self._recording.batches(self._warnings.append, self.context.from_s)
        return (join_samples(batch) for batch in batches)

    async def batches(self, wanted: Wanted) -> AsyncGenerator[Batch]:
        async with aclosing(super().batches(wanted)) as batches:
            async for batch in batches:
                while self._warnings:
                    self.context.warn(self._warnings.pop(0))
                yield batch

    def details(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"replay": True, "files": self._stamps if self._recording else []}
        if self._recording and self._recording.simulated:
            facts["simulated"] = True
        if self._recording and self._recording.lsl_zero_s is not None:
            facts["lsl_zero_s"] = self._recording.lsl_zero_s
        return facts
