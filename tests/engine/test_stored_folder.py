"""Every release must open the folder that version 1 wrote. Never write it again: add one for a new version."""

import asyncio
import shutil
from pathlib import Path

import numpy as np
import pytest

from pulsegraph.engine import Graph
from pulsegraph.nodes.views.report import write_report
from support import read_table

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED / "version_1", tmp_path / "run")


def test_it_replays_to_its_own_tables(folder):
    result = Graph().add("source", "input", from_=str(folder)).run(collect=["source", "source.markers"])
    rows = read_table(folder / "signals.csv")
    assert result["source"]["time_s"].tolist() == [float(row["time_s"]) for row in rows]
    np.testing.assert_array_equal(result["source"]["ecg"], [float(row["ecg"] or "nan") for row in rows])
    assert result["source.markers"]["text"].tolist() == ["carotid"]
    assert [(gap["start_s"], gap["end_s"], gap["reason"]) for gap in result.info["gaps"]] == [
        (0.9, 1.5, "dropout"),
        (1.9, 2.3, "missing values"),
    ]
    assert result.info["streams"]["source"]["units"][-2:] == ["mV", "mmHg"]
    assert result.summary["source"] == {"simulated": True}


def test_it_resumes(folder):
    runner = Graph.load(STORED / "kept.yaml").prepare(folder, realtime=True, resume=True)
    info = asyncio.run(runner.execute()).info
    assert (info["status"], info["parts"][0]["until_s"]) == ("done", 2.9)
    assert [gap["reason"] for gap in info["gaps"]] == ["dropout", "missing values", "outage"]
    assert runner.context.load_state("example") == {"level": 0.1}
    for name in ("signals.csv", "markers.csv", "recording/00001.xdf"):
        assert (folder / name).read_bytes().startswith((STORED / "version_1" / name).read_bytes())


def test_it_gives_a_report(folder):
    page = write_report(folder, None).read_text(encoding="utf-8")
    assert all(words in page for words in ("dropout", "carotid"))
