"""numba's cache, for an installation that cannot be written to, a user without a home, and a full disk."""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import config

from .numba_internals import ignore_save_errors


def cache_if_possible(compiled: Any) -> None:
    """Without a cache, a kernel is only compiled again at each start."""
    try:
        compiled.enable_caching()
    except RuntimeError:  # neither beside the source nor in the user's home
        with suppress(OSError, RuntimeError):
            config.CACHE_DIR = str(_private_folder())  # type: ignore[attr-defined]
            compiled.enable_caching()
    ignore_save_errors(compiled)


def _private_folder() -> Path:
    """The cache holds code, so no one else may be able to write there. On Windows the temporary folder is private."""
    user = "" if sys.platform == "win32" else os.getuid()
    folder = Path(tempfile.gettempdir(), f"pulsegraph-kernels-{user}")
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if user != "" and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(f"{folder} is not this user's alone")
    return folder
