"""What is to be done with one recording: take its finished run as it is, or analyse it with which parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pulsegraph.engine import Graph, UserError, hide_passwords
from pulsegraph.nodes.formats.tables.cells import number
from pulsegraph.nodes.views.report import RunFolder

from ..params.fields import Fields
from ..params.run_command import as_text, command_to_repeat
from ..ward.job import planned


class Plan(NamedTuple):
    """A graph to run, and the input that it reads."""

    graph: Graph
    address: str

    def check(self) -> None:
        """Raise UserError for a mistake that shows without opening the input."""
        if planned(self.graph).live:
            raise UserError(f"{self.address} is a live input, which has no end. `pulsegraph ward` runs those.")


def overrides(run: RunFolder, graph: str, params: Mapping[str, Any]) -> list[str]:
    """In words, how another analysis of a finished run would differ from it."""
    changes = []
    for name, value in params.items():
        own = as_text(run.params.get(name))
        if not _is_same(as_text(value), own):
            changes.append(
                hide_passwords(f"{name} is {as_text(value) or 'left out'}, where the run had {own or 'none'}")
            )
    if Path(graph).stem != run.graph:
        changes.append(f"the graph is {graph}, where the run had {run.graph}, and parameters of the same name are kept")
    return changes


def plan_again(run: RunFolder, fields: Fields, params: Mapping[str, Any]) -> Plan:
    """Analyse a run's samples with its own settings and corrections, except for `params`."""
    try:
        if fields.source not in run.info["sources"]:
            raise UserError(f"its input is not that of the graph {fields.graph}.")
        own = dict(command_to_repeat(run, fields).params)
    except UserError as error:
        raise UserError(f"{run.path} cannot be analysed again: {error}") from None
    if not run.params.get("report"):
        own.pop("report", None)
    return Plan(Graph.load(fields.graph, **(own | dict(params))), own["input"])


def plan_first(graph: str, address: str | Path, params: Mapping[str, Any]) -> Plan:
    """Analyse a file or a simulation."""
    return Plan(Graph.load(graph, input=str(address), **params), str(address))


def _is_same(one: str, other: str) -> bool:
    numbers = [number(text) for text in (one, other) if "," not in text]
    if len(numbers) == 2 and all(value is not None and math.isfinite(value) for value in numbers):
        return numbers[0] == numbers[1]
    return one == other or (one.lower() == other.lower() and one.lower() in ("true", "false"))
