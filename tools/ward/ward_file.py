"""Reads a ward's YAML file, and checks every bed before any runs."""

import os
from collections.abc import Sequence
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any, NamedTuple

from pulsegraph.engine import Graph, UserError, YamlMap, suggest
from pulsegraph.engine.store import file_digest
from pulsegraph.nodes.formats.monitors.mllp import Hl7Address
from pulsegraph.nodes.sources.monitors.hl7 import Hl7Feed

from .job import Job, folder_name, planned

VERSION = 1
MOST_BEDS = 1000
MOST_COMPARED_BYTES = 1 << 20
"""Of a file that is watched for changes. It is more than a YAML file may hold."""
_MOST_MISTAKES = 20
_TOP_KEYS = ("version", "description", "graph", "set", "beds")
_BED_KEYS = ("graph", "set", "patient", "readmit")


class Bed(NamedTuple):
    """One bed of the file. Its job has the folder of the bed's first patient."""

    job: Job
    patient: str
    readmit: str
    place: str
    definition: tuple[Any, ...]
    """All that its run rests on. While this stays the same, an edit leaves the bed alone."""
    hl7: tuple[Hl7Address, ...] = ()
    """Where its inputs need a listener."""


def read_ward(
    path: Path, out: Path, realtime: bool = False, duration_s: float | None = None, known: Sequence[Bed] = ()
) -> list[Bed]:
    """Raises with the mistakes of all the beds. Paths in the file count from its folder.

    A bed that is just as one of the `known` is not checked again.
    """
    ward = YamlMap.read(path)
    _check_keys(ward, _TOP_KEYS)
    if str(ward.get("version", VERSION)) != str(VERSION):
        raise UserError(f"{ward.where('version')}: this pulsegraph reads wards of version {VERSION}.")
    beds = ward.section("beds")
    shared = ward.section("set")
    if ward.get("beds") is None or len(beds) > MOST_BEDS:
        form = "as `NAME: {set: {...}}`. An empty ward has `beds: {}`."
        raise UserError(f"{ward.where('beds')}: list 1 to {MOST_BEDS} beds under `beds:`, {form}")
    home = path.resolve().parent
    out = out.resolve()
    checked = {bed.job.name: bed for bed in known}
    found: dict[str, Bed] = {}
    mistakes: dict[str, str] = {}
    checked_setups: list[tuple[str, dict[str, Any]]] = []
    for name in beds:
        folder = out / folder_name(name)
        try:
            if other := found.get(folder.name.casefold()):
                problem = f"{name!r} would share its folder with {other.job.name!r}"
                raise UserError(f"{beds.where(name)}: {problem}. Rename one.")
            own = beds.section(name)
            _check_keys(own, _BED_KEYS)
            definition = _definition(own.get("graph") or ward.get("graph"), shared | own.section("set"), home)
            if name in checked and checked[name].definition == definition:
                job = checked[name].job
                hl7 = checked[name].hl7
            else:
                with chdir(home):
                    graph, live, hl7 = _bed(name, beds, ward, shared, checked_setups)
                job = Job(name, graph, folder, home, live, realtime, duration_s)
            patient, readmit = (_text(own, key) for key in ("patient", "readmit"))
            found[folder.name.casefold()] = Bed(job, patient, readmit, beds.where(name), definition, hl7)
        except UserError as error:
            # A mistake in what the beds share is told once.
            mistakes.setdefault(str(error).replace(f"bed {name!r}", ""), str(error))
    if mistakes:
        raise UserError("\n".join(list(mistakes.values())[:_MOST_MISTAKES]))
    concurrent_runs = max(sum(bed.job.live for bed in found.values()) - 1, 0)
    return [bed._replace(job=bed.job._replace(concurrent_runs=concurrent_runs)) for bed in found.values()]


def _definition(graph: Any, params: dict[str, Any], home: Path) -> tuple[Any, ...]:
    """With the content of the files that it names, such as that of the alarms."""
    words = [graph, *(value for name, value in sorted(params.items()) if name != "input")]
    return graph, params, [_fingerprint(home / word) for word in words if isinstance(word, str)]


def _fingerprint(path: Path) -> object:
    """What changes when a file does. A large one is not read, since it may yet be refused for its size."""
    with suppress(OSError, ValueError):
        status = path.stat()
        if status.st_size > MOST_COMPARED_BYTES:
            return status.st_size, status.st_mtime_ns
    return file_digest(path)


def _text(bed: YamlMap, key: str) -> str:
    value = bed.get(key)
    if isinstance(value, dict | list | bool):
        raise UserError(f"{bed.where(key)}: {key!r} must be a line of text.")
    return "" if value is None else str(value).strip()


def _bed(
    name: str, beds: YamlMap, ward: YamlMap, shared: YamlMap, checked_setups: list[Any]
) -> tuple[Graph, bool, tuple[Hl7Address, ...]]:
    """`sound` gathers the live beds that have passed the check, which tells the same whatever their device is."""
    bed = beds.section(name)
    owner = bed if bed.get("graph") else ward
    params = shared.overlay(bed.section("set"))
    place = owner.places.get("graph", beds.where(name))
    try:
        graph_name = str(owner.get("graph") or "icu")
        described = Graph.describe(graph_name)
        for key in params.keys() - described.params:
            place = params.where(key)
            raise UserError(f"unknown parameter {key!r}. {suggest(key, described.params)}")
        place = beds.where(name)
        described.check(params, "`set: {{{}: ...}}`")
        graph = Graph.load(graph_name, **params)
        run = planned(graph)
        live = run.live
        feeds = [getattr(node, "feed", None) for node in run.nodes]
        setup = graph_name, {**params, "input": None}
        if not (_absent(params.get("input")) or (live and setup in checked_setups)):
            graph.check()
            if live:
                checked_setups.append(setup)
    except (UserError, OSError, ValueError) as error:  # the last two for text that no path can be
        at_fault = [key for key in params if f"comes from the parameter {key})" in str(error)]
        raise UserError(f"{params.where(at_fault[0]) if at_fault else place}: bed {name!r}: {error}") from None
    return graph, live, tuple(feed.address for feed in feeds if isinstance(feed, Hl7Feed))


def _absent(address: Any) -> bool:
    """A file that is not there may be on a disk that is yet to be mounted. That fails one bed, and not the ward."""
    return isinstance(address, str) and "://" not in address and not os.path.lexists(address)


def _check_keys(section: YamlMap, known: Sequence[str]) -> None:
    for key in (key for key in section if key not in known):
        hint = " A graph's parameters go under `set:`."
        raise UserError(f"{section.where(key)}: unknown key {key!r}. {suggest(key, known)}{hint}")
