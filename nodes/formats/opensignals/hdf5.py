"""OpenSignals' HDF5 files: a group for each device."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..containers.variables import HDF5
from ..reader import Damaged, Format, Head, Hints, library_call
from .devices import DeviceChannel, OpenSignalsDevice, OpenSignalsReader

_FIELDS = ("sampling rate", "date", "time")


class OpenSignalsHdf5(OpenSignalsReader):
    """Channels are named by their place in the file, and also answer to their label and their sensor."""

    format = "OpenSignals HDF5"

    def __init__(self, path: Path, hints: Hints) -> None:
        import h5py

        super().__init__(path, hints)
        self._size = 0
        # h5py reads the file at every look at an item, so all of that is its call.
        with self.parsing(), library_call(), h5py.File(path, "r") as file:
            groups = _device_groups(file)
            devices = [self._device(group, f"{name}." if len(groups) > 1 else "") for name, group in groups.items()]
        self._arrange_devices(devices)

    def _device(self, group: Any, prefix: str) -> OpenSignalsDevice:
        import h5py

        channels = []
        counter = None
        for kind, folder in _members(group, h5py.Group).items():
            items = _members(folder, h5py.Dataset) if kind in ("digital", "raw") else {}
            for name in sorted(items, key=lambda name: (len(name), name)):
                item = items[name]
                if item.dtype.kind not in "iuf" or item.size not in item.shape or item.external or item.is_virtual:
                    raise Damaged(f"{name!r} is no list of samples")
                self._size += item.nbytes
                self.check_size(self._size, "it")
                samples = np.asarray(item[()]).ravel()
                if name == "nSeq":
                    counter = samples.astype(np.float64)
                elif len(samples):
                    others = [_text(item.attrs[key]) for key in ("label", "sensor") if key in item.attrs]
                    others += [name, re.sub("/", ".", item.name).lstrip(".")]
                    channels.append(DeviceChannel(f"{prefix}{kind}.{name}", samples, kind == "digital", others))
        return OpenSignalsDevice({key: _text(group.attrs.get(key)) for key in _FIELDS}, channels, counter)


def _members(group: Any, kind: type) -> dict[str, Any]:
    """Those of one kind. No link is followed out of the file."""
    import h5py

    own = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
    return {name: group[name] for name in own if isinstance(group[name], kind)}


def _device_groups(file: Any) -> dict[str, Any]:
    import h5py

    groups = _members(file, h5py.Group).items()
    return {
        name: group for name, group in groups if "sampling rate" in group.attrs and "raw" in _members(group, h5py.Group)
    }


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _is_opensignals(head: Head) -> bool:
    if not head.data.startswith(HDF5):
        return False
    import h5py

    with suppress(Damaged), library_call(), h5py.File(head.path, "r") as file:
        return bool(_device_groups(file))
    return False


FORMAT = Format("OpenSignals", _is_opensignals, OpenSignalsHdf5)
