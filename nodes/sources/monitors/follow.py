"""`follow://PATH` as an input."""

import asyncio
from collections.abc import Callable, Iterator
from pathlib import Path

from pulsegraph.engine import SettingError

from ...formats.detect import head_of
from ...formats.monitors.records import Inventory, Record, RecordSource
from ...formats.monitors.vital_files import FORMAT, VitalFiles, vital_files_in
from ...formats.monitors.vscapture import VsCaptureFolder, vscapture_files_in
from ..feed import FeedContext
from .feed import MonitorFeed

_LOOK_EVERY_S = 0.25
_WHAT = "a .vital file, a folder of them, or the folder that VSCapture writes"


class _Retrying(RecordSource):
    """A file on a network share may be out of reach for a while. It is then read on from where it was."""

    def __init__(self, files: RecordSource, warn: Callable[[str], None]) -> None:
        self._files = files
        self._warn = warn

    def survey(self) -> Inventory:
        try:
            inventory = self._files.survey()
        except OSError as error:
            raise SettingError("from", f"{error.filename} cannot be read: {error.strerror}.") from None
        self.zone = self._files.zone
        return inventory

    def read(self) -> Iterator[Record]:
        try:
            yield from self._files.read()
        except OSError as error:
            self._warn(f"{error.filename} could not be read, and is tried again: {error.strerror}.")

    def flush(self) -> Iterator[Record]:
        return self._files.flush()

    @property
    def has_ended(self) -> bool:
        return self._files.has_ended


class FollowFeed(MonitorFeed):
    """A file or a folder that another program is writing. It is read from its start, and then as it grows."""

    reads_from_the_start = True

    def __init__(self, context: FeedContext) -> None:
        super().__init__(context)
        path = context.settings.address.strip().partition("://")[2]
        if not path:
            raise SettingError("from", f"follow:// needs the path of {_WHAT}.")
        self._path = Path(path).expanduser()

    async def connect(self) -> RecordSource:
        self.context.status = f"waiting for waves in {self._path}"
        while not (files := await self.context.in_thread(self._find)):
            await asyncio.sleep(_LOOK_EVERY_S)
        return _Retrying(files, self.warn)

    def _find(self) -> RecordSource | None:
        """None as long as the other program has written nothing."""
        path = self._path
        if not path.absolute().parent.is_dir():
            raise SettingError("from", f"there is no folder {path.absolute().parent}.")
        if path.is_file() and path.suffix.lower() != ".vital" and not FORMAT.recognises(head_of(path)):
            raise SettingError("from", f"{path} cannot be followed. Name {_WHAT}.")
        if vital_files_in(path):
            return VitalFiles(path, self.warn, growing=True)
        return VsCaptureFolder(path, self.warn) if path.is_dir() and vscapture_files_in(path) else None
