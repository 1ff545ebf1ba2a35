"""Where a run can go when its folder is gone, or has no room."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

_VARIABLE = "PULSEGRAPH_RESCUE"
_ENOUGH_BYTES = 50_000_000


def refuges(folder: Path) -> list[Path]:
    """The folders in which a stand-in for a run's folder may be made, the best first."""
    places = [Path(os.environ[_VARIABLE]).absolute()] if os.environ.get(_VARIABLE) else []
    places.append(folder.absolute().parent)
    with suppress(RuntimeError):  # a service may have no home
        places.append(Path.home())
    with suppress(OSError):
        places.append(Path(tempfile.gettempdir()))
    return places


def stand_ins(folder: Path) -> Iterator[Path]:
    """Makes a new, empty folder in each refuge in turn, beginning with those that have room."""
    stem = re.sub(r"-rescued(-\d+)?$", "", folder.name) + "-rescued"
    for place in sorted(refuges(folder), key=lambda place: _free_bytes(place) < _ENOUGH_BYTES):
        for number in count(1):
            path = place / (stem if number == 1 else f"{stem}-{number}")
            try:
                path.mkdir(0o777 if place == folder.absolute().parent else 0o700)
            except FileExistsError:
                continue
            except OSError:
                break
            yield path
            break


def _free_bytes(place: Path) -> int:
    try:
        return shutil.disk_usage(place).free
    except OSError:
        return 0
