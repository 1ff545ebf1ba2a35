"""The variables in HDF5 files, which MATLAB's -v7.3 are. They get the same names as in MATLAB's earlier formats."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..reader import Reader, library_call
from .matlab import MOST_DEPTH, SIGNAL_CLASSES, Found, element_name, joined_cells, strings

_MOST_ITEMS = 40_000


def hdf5_variables(reader: Reader) -> Found:
    """Everything in the reader's file. No link out of the file is followed."""
    import h5py

    # h5py reads the file at every look at an item, so all of that is its call.
    with library_call(), h5py.File(reader.path, "r") as file:
        found = list(_Walk(reader, file).group(file, "", 0))
    yield from found


class _Walk:
    def __init__(self, reader: Reader, file: Any) -> None:
        self._reader = reader
        self._file = file
        self._seen_groups = {file}
        self._items = 0
        self._bytes = 0

    def group(self, group: Any, name: str, depth: int) -> Found:
        """A structure. In an array of structures, each field is a list of references, one for each element."""
        members = _members(group)
        if name and members and all(map(_is_field_of_array, members.values())):
            fields = {field: self._load(members[field]).ravel() for field in _field_order(group) if field in members}
            count = min(map(len, fields.values()))
            for index in range(count):
                for field, references in fields.items():
                    own_name = f"{element_name(name, index, count)}.{field}"
                    yield from self._referred(references[index], own_name, depth)
        else:
            for field, item in members.items():
                yield from self._item(item, f"{name}.{field}" if name else field, depth + 1)

    def _referred(self, reference: Any, name: str, depth: int) -> Found:
        if reference:
            yield from self._item(self._file[reference], name, depth + 1)

    def _item(self, item: Any, name: str, depth: int) -> Found:
        import h5py

        self._items += 1
        if self._items > _MOST_ITEMS:
            raise self._reader.mistake(f"it has more than {_MOST_ITEMS:,} variables and cells, which is the limit.")
        matlab_class = _matlab_class(item)
        if matlab_class in SIGNAL_CLASSES:
            yield name, None
        elif depth > MOST_DEPTH or "MATLAB_object_decode" in item.attrs or "MATLAB_sparse" in item.attrs:
            return
        elif isinstance(item, h5py.Group) and item not in self._seen_groups:
            self._seen_groups.add(item)
            yield from self.group(item, name, depth)
        elif isinstance(item, h5py.Dataset) and item.size and not (item.external or item.is_virtual):
            yield from self._dataset(item, name, matlab_class, depth)

    def _dataset(self, item: Any, name: str, matlab_class: str, depth: int) -> Found:
        if "MATLAB_empty" in item.attrs:
            yield name, [] if matlab_class == "char" else np.empty((0, 0))
        elif matlab_class == "cell" and _holds_references(item):
            references = self._load(item).ravel()
            cells: list[tuple[str, Any]] = []
            for index, reference in enumerate(references):
                cells += self._referred(reference, element_name(name, index, len(references)), depth)
            yield from joined_cells(name, cells)
        elif item.dtype.kind in "iuf":
            array = self._load(item).T
            yield name, strings(array) if matlab_class == "char" else array

    def _load(self, item: Any) -> np.ndarray:
        self._bytes += item.nbytes
        self._reader.check_size(self._bytes, "it")
        return np.asarray(item[()])


def _members(group: Any) -> dict[str, Any]:
    """MATLAB's own groups, whose names begin with #, are left out."""
    import h5py

    names = [name for name in group if not name.startswith("#")]
    return {name: group[name] for name in names if isinstance(group.get(name, getlink=True), h5py.HardLink)}


def _field_order(group: Any) -> list[str]:
    stated = [field.tobytes().decode("latin-1") for field in group.attrs.get("MATLAB_fields", [])]
    return list(dict.fromkeys([*stated, *group]))


def _matlab_class(item: Any) -> str:
    stated = item.attrs.get("MATLAB_class", "")
    return stated.decode("latin-1") if isinstance(stated, bytes) else str(stated)


def _holds_references(item: Any) -> bool:
    import h5py

    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference


def _is_field_of_array(item: Any) -> bool:
    return _holds_references(item) and not _matlab_class(item)
