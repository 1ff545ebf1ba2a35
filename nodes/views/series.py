"""The values of a run that are worth a plot."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from pulsegraph.engine import registered
from pulsegraph.engine.store import Manifest, tables_of

from .headlines import leading
from .labels import label

_MOST_SERIES = 12


class PlottedColumn(NamedTuple):
    """One column of a table."""

    title: str
    stream: str
    file: str
    column: str
    period_s: float = 0.0
    """That of a trend's rows, or 0 for any other."""


def table_files(info: Manifest) -> dict[str, str]:
    """From run.json: the file of each event stream that has one, in the order of the graph."""
    files = tables_of(info)
    return {
        name: Path(files[name]).name
        for name, each in info["streams"].items()
        if name in files and each["kind"] == "events"
    }


def trend_series(info: Manifest) -> list[PlottedColumn]:
    """The measures of the run's trend, if it has one."""
    files = table_files(info)
    trends = registered("trends")
    for name, node in info["graph"]["nodes"].items():
        if node["type"] in trends and name in files:
            titles = trends.load(node["type"]).plotted_columns(info["streams"][name]["types"])
            return [
                PlottedColumn(title, name, files[name], column, node["period_s"]) for column, title in titles.items()
            ]
    return []


def headline_series(info: Manifest) -> list[PlottedColumn]:
    """The main values of its tables, the most important first."""
    files = table_files(info)
    streams = info["streams"]
    headlines = {
        name: [c for c in streams[name]["headline"] if streams[name]["types"].get(c) == "float"] for name in files
    }
    return [
        PlottedColumn(label(column, streams[name]["units"][column]), name, files[name], column)
        for name, column in leading(info["graph"]["name"], headlines, _MOST_SERIES)
    ]
