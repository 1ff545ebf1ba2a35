"""A file's bytes as they were when it was opened.

The file itself is never mapped into memory. If another program then saved it again, shorter, the system would end this
process at the next access, with no error that Python could catch.
"""

import mmap
import os
import shutil
import tempfile
from pathlib import Path

from pulsegraph.engine import DISK_FULL_ERRNOS, SettingError

_MOST_IN_MEMORY = 64 << 20
_COPY_BYTES = 1 << 20


def snapshot(path: Path) -> memoryview:
    """The content. That of a large file stays on disk, in a temporary copy that goes when it is no longer used."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        if size <= _MOST_IN_MEMORY:
            return memoryview(file.read(size))
        try:
            with tempfile.TemporaryFile() as copy:
                shutil.copyfileobj(file, copy, _COPY_BYTES)
                copy.flush()
                return memoryview(mmap.mmap(copy.fileno(), 0, access=mmap.ACCESS_READ) if copy.tell() else b"")
        except OSError as error:
            if error.errno not in DISK_FULL_ERRNOS:
                raise
    raise SettingError(
        "from",
        f"{path}: it is read from a temporary copy of {size / 1e6:,.0f} MB, for which {tempfile.gettempdir()} has no "
        "room. Make room there, or name another folder in the environment variable TMPDIR.",
    )
