"""Finished runs are collected, their table is edited, and the page is opened again."""

import shutil

import pytest

from pulsegraph.engine import Graph
from support import read_table


def test_runs_are_collected_with_their_latest_corrections(tmp_path, review):
    from PySide6.QtWidgets import QApplication

    runs = {"a": ("A", 0.5), "b": ("B", 0.3), "b-corrected": ("B", 0.4)}
    for name, (participant, distance_m) in runs.items():
        params = {"input": "sim://rest?rate_hz=250&duration_s=30", "participant": participant, "distance_m": distance_m}
        Graph.load("pwv", **params).run(tmp_path / "runs" / name, collect=())
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "recordings.csv").write_text(f"input,participant\n{tmp_path / 'runs' / 'a'},A\n")
    driver = review(tmp_path / "out")
    page = driver.page
    driver.click(page.add_runs)
    driver.name_file(tmp_path / "runs")
    assert [cells[:2] for cells in page.table.cells()][1:] == [[str(tmp_path / "runs" / "b-corrected"), "B"]]
    driver.enter(page.column_title, "age")
    driver.key("Return")
    driver.click(page.table.viewport(), page.table.visualRect(page.table.model().index(0, 1)).center())
    QApplication.clipboard().setText("A\t1\t=old\t70,5\nB\t1\tyoung\t20\n")
    driver.key("Ctrl+V")
    assert page.objection()
    driver.click(page.analyse)
    rows = [row for row in read_table(tmp_path / "out" / "results.csv") if row["measure"] == "pwv_m_s"]
    assert [(row["group"], float(row["value"])) for row in rows] == [
        ("'=old", pytest.approx(8, abs=0.1)),
        ("young", pytest.approx(6.4, abs=0.1)),
    ]
    assert "Group: =old" in page.report.toPlainText()
    assert not page.objection()
    again = review(tmp_path / "out")
    assert again.page.table.cells() == page.table.cells()
    assert "Group: =old" in again.page.report.toPlainText()
    shutil.rmtree(tmp_path / "runs" / "a")
    again.click(again.page.analyse)
    assert "recordings.csv:2: there is no" in again.page.note.text()
