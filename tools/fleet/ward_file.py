"""Reads a ward's YAML file, and checks every bed before any runs."""

import os
from collections.abc import Sequence
from contextlib import chdir
from pathlib import Path
from typing import Any

from pulsegraph.engine import Graph, UserError, YamlMap, suggest

from .job import Job, folder_name, planned

VERSION = 1
MOST_BEDS = 1000
_MOST_MISTAKES = 20
_TOP_KEYS = ("version", "description", "graph", "set", "beds")
_BED_KEYS = ("graph", "set")


def read_ward(path: Path, out: Path, realtime: bool = False, duration_s: float | None = None) -> list[Job]:
    """A job for each bed. Raises with the mistakes of all the beds. Paths in the file count from its folder."""
    ward = YamlMap.read(path)
    _check_keys(ward, _TOP_KEYS)
    if str(ward.get("version", VERSION)) != str(VERSION):
        raise UserError(f"{ward.where('version')}: this pulsegraph reads wards of version {VERSION}.")
    beds, shared = ward.section("beds"), ward.section("set")
    if not 0 < len(beds) <= MOST_BEDS:
        raise UserError(f"{ward.where('beds')}: list 1 to {MOST_BEDS} beds under `beds:`, as `NAME: {{set: {{...}}}}`.")
    home, out = path.resolve().parent, out.resolve()
    jobs: dict[str, Job] = {}
    mistakes: dict[str, str] = {}
    for name in beds:
        folder = out / folder_name(name)
        try:
            if other := jobs.get(folder.name.casefold()):
                raise UserError(f"{beds.where(name)}: {name!r} would share its folder with {other.name!r}. Rename one.")
            with chdir(home):
                graph, live = _bed(name, beds, ward, shared)
            jobs[folder.name.casefold()] = Job(name, graph, folder, home, live, realtime, duration_s)
        except UserError as error:
            # A mistake in what the beds share is told once.
            mistakes.setdefault(str(error).replace(f"bed {name!r}", ""), str(error))
    if mistakes:
        raise UserError("\n".join(list(mistakes.values())[:_MOST_MISTAKES]))
    neighbours = max(sum(job.live for job in jobs.values()) - 1, 0)
    return [job._replace(neighbours=neighbours) for job in jobs.values()]


def _bed(name: str, beds: YamlMap, ward: YamlMap, shared: YamlMap) -> tuple[Graph, bool]:
    bed = beds.section(name)
    _check_keys(bed, _BED_KEYS)
    owner, params = bed if bed.get("graph") else ward, shared.overlay(bed.section("set"))
    place = owner.places.get("graph", beds.where(name))
    try:
        described = Graph.describe(graph_name := str(owner.get("graph") or "icu"))
        for key in params.keys() - described.params:
            place = params.where(key)
            raise UserError(f"unknown parameter {key!r}. {suggest(key, described.params)}")
        place = beds.where(name)
        described.check(params, "`set: {{{}: ...}}`")
        graph = Graph.load(graph_name, **params)
        live = planned(graph).live
        if not _absent(params.get("input")):
            graph.check()
    except (UserError, OSError, ValueError) as error:  # the last two for text that no path can be
        culprits = [key for key in params if f"comes from the parameter {key})" in str(error)]
        raise UserError(f"{params.where(culprits[0]) if culprits else place}: bed {name!r}: {error}") from None
    return graph, live


def _absent(address: Any) -> bool:
    """A file that is not there may be on a disk that is yet to be mounted. That fails one bed, and not the ward."""
    return isinstance(address, str) and "://" not in address and not os.path.lexists(address)


def _check_keys(section: YamlMap, known: Sequence[str]) -> None:
    for key in (key for key in section if key not in known):
        hint = " A graph's parameters go under `set:`."
        raise UserError(f"{section.where(key)}: unknown key {key!r}. {suggest(key, known)}{hint}")
