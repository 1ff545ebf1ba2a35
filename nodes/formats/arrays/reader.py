"""Plain arrays saved from MATLAB or NumPy."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path

import numpy as np

from pulsegraph.engine import normalize_name

from ..biopac import matlab as biopac
from ..blocks import BlockReader, RecordingBlock, array_channel
from ..containers.matlab import is_level4, is_level5
from ..containers.variables import HDF5, NPY, Variables, is_npz, load_variables
from ..labchart import matlab as labchart
from ..reader import Claim, Format, Hints, Reader
from ..spike2 import matlab as spike2
from ..tables.held_table import HeldTable
from ..tables.layout import Column
from ..wfdb import matlab as physionet

_EXPORTS = (
    (labchart.is_export, labchart.LabChartMatlab),
    (biopac.is_export, biopac.BiopacMatlab),
    (spike2.is_export, spike2.Spike2Matlab),
    (physionet.is_export, physionet.PhysioNetMatlab),
)
_RATE = re.compile(r"f|fs|sr|hz|rate(hz)?|s(rate|freq)|fsample|(sampl(e|ing))(rate|freq(uency)?)(hz)?")
_NAMES = re.compile(r"(ch(an(nel)?)?|col(umn)?|sig(nal)?)?(names?|labels?|titles?)|channels|columns")


def open_arrays(path: Path, hints: Hints, kind: str) -> Reader:
    """The reader for a file of named arrays, which may be some system's export."""
    probe = Reader(path, hints)
    probe.format = kind
    with probe.parsing():
        variables = load_variables(probe)
    export = next((export for recognises, export in _EXPORTS if recognises(path, variables)), None)
    reader = export(path, hints, variables) if export else _plain_arrays(probe, variables)
    reader.facts |= probe.facts
    reader.notes |= probe.notes
    return reader


def _plain_arrays(probe: Reader, variables: Variables) -> Reader:
    path = probe.path
    hints = probe.hints
    arrays = {
        name: matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.size > 1 and value.squeeze().ndim <= 2
        for matrix in [np.atleast_2d(value.squeeze())]
    }
    if not arrays:
        raise probe.mistake("it holds no vector or matrix of numbers. Save a MATLAB table with writetable instead.")
    rates = _rates(variables)
    own = {name: rate_hz for name in arrays if (rate_hz := _own_rate(name, rates))}
    longest = max(map(len, arrays.values()))
    if any(len(arrays[name]) == longest for name in own) and len(set(own.values())) > 1:
        length_s = max(len(arrays[name]) / rate_hz for name, rate_hz in own.items())
        used = [name for name, rate_hz in own.items() if len(arrays[name]) / rate_hz > 0.9 * length_s]
        reader: Reader = _Rated(path, hints, _channels(used, arrays, variables), own)
    else:
        used = [name for name, array in arrays.items() if len(array) == longest]
        stated = {own[name] for name in used if name in own} or set(rates.values())
        reader = _Columns(path, hints, _channels(used, arrays, variables), stated.pop() if len(stated) == 1 else None)
    reader.format = probe.format
    if others := [name for name in arrays if name not in used]:
        reader.facts["shorter_arrays_left_out"] = ", ".join(others[:20]) + (", ..." if len(others) > 20 else "")
    return reader


_Channels = list[tuple[str, str, np.ndarray]]
"""Each channel's variable, its name and its samples."""


class _Columns(HeldTable):
    """Equally long arrays, taken as the columns of a table."""

    def __init__(self, path: Path, hints: Hints, channels: _Channels, rate_hz: float | None) -> None:
        # A rate in the file is as good as a given one for telling a time column from a ramp.
        super().__init__(path, hints._replace(rate_hz=hints.rate_hz or rate_hz))
        self.check_channels(len(channels))
        self._arrays = [samples for _, _, samples in channels]
        if rate_hz and hints.rate_hz and hints.rate_hz != rate_hz:
            self.note(f"it states {rate_hz:g} Hz, but is read at the given {hints.rate_hz:g} Hz.")
        self.arrange([Column(name) for _, name, _ in channels], block=hints.block)


class _Rated(BlockReader):
    """Arrays that each have a rate of their own."""

    def __init__(self, path: Path, hints: Hints, channels: _Channels, rates_hz: dict[str, float]) -> None:
        super().__init__(path, hints)
        self.arrange([RecordingBlock([array_channel(name, "", rates_hz[of], data) for of, name, data in channels])])


def _words(name: str) -> set[str]:
    return {normalize_name(word) for word in re.split(r"[._]", name)}


def _rates(variables: Variables) -> dict[str, float]:
    """The single numbers that are named as sampling rates are."""
    return {
        name: float(value.item())
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.size == 1 and 0 < value.item() < np.inf
        if _RATE.fullmatch(normalize_name(name.rpartition(".")[2]))
        or any(map(_RATE.fullmatch, _words(name) - {"rate", "f"}))
    }


def _own_rate(name: str, rates: dict[str, float]) -> float | None:
    """The rate whose name has the most in common with an array's, as fs_ecg has with ecg."""
    shared = {key: len(_words(key) & _words(name)) for key in rates}
    best = {rates[key] for key, count in shared.items() if count and count == max(shared.values())}
    return best.pop() if len(best) == 1 else None


def _channels(used: list[str], arrays: dict[str, np.ndarray], variables: Variables) -> _Channels:
    """Names are shortened by the parts that all share, and a matrix takes them from a list that fits it."""
    paths = [name.split(".") for name in used]
    for end in (0, -1):
        while len(paths) > 1 and all(len(path) > 1 and path[end] == paths[0][end] for path in paths):
            paths = [path[1:] if end == 0 else path[:-1] for path in paths]
    lists = [
        v
        for k, v in variables.items()
        if isinstance(v, list) and _NAMES.fullmatch(normalize_name(k.rpartition(".")[2]))
    ]
    channels = []
    for variable, path in zip(used, paths, strict=True):
        array = arrays[variable]
        name = ".".join(path)
        names = [name] if array.shape[1] == 1 else [name and f"{name} {i + 1}" for i in range(array.shape[1])]
        names = next((each for each in lists if len(each) == len(names) > 1), names)
        channels += [(variable, each, array[:, index]) for index, each in enumerate(names)]
    return channels


MATLAB = Format(
    "MATLAB",
    lambda head: is_level5(head.data) or is_level4(head.data),
    partial(open_arrays, kind="MATLAB"),
    Claim.CONTAINER,
    physionet.matlab_file,
)
NUMPY = Format(
    "NumPy arrays",
    lambda head: head.data.startswith(NPY) or is_npz(head.path),
    partial(open_arrays, kind="NumPy"),
    Claim.CONTAINER,
)
HDF = Format("HDF5", lambda head: head.data.startswith(HDF5), partial(open_arrays, kind="HDF5"), Claim.CONTAINER)
