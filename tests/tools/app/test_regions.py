"""From a video without regions to a report, by mouse and keys."""

import json

import numpy as np
import pytest

from support import read_table
from support.lsl import lsl_network
from support.scanner import Doppler, Vessel, distension, heartbeats, screen, triphasic, write_video

pytestmark = pytest.mark.usefixtures("qt")


def draw_and_run(video, folder):
    from PySide6.QtCore import QPoint
    from PySide6.QtTest import QTest

    from pulsegraph.tools.app.regions.dialog import RegionsDialog
    from support.app import LEFT, open_app

    with open_app(video) as driver:
        page = driver.page
        driver.pick(page.studies, "doppler")
        assert not page.start.isEnabled() and "where its walls or its spectrum lie" in driver.text()
        driver.click(page.draw)
        dialog = driver.opened(RegionsDialog)
        canvas, tools = dialog.canvas, {tool.key: tool for tool in dialog.tools}

        def stroke(start, end):
            driver.until(lambda: not dialog.worker.busy())
            QTest.mousePress(canvas.widget.viewport(), LEFT, pos=canvas.point(*start))
            QTest.mouseRelease(canvas.widget.viewport(), LEFT, pos=canvas.point(*end))
            driver.until(lambda: not dialog.worker.busy())

        stroke((100, 42), (220, 52))
        assert dialog.note.text() == "Still to draw: far wall." and not dialog.save.isEnabled()
        stroke((220, 101), (100, 86))
        stroke((300, 5), (300, 125))
        assert float(dialog.found.text().split()[1]) == pytest.approx(4.0, abs=0.15)
        driver.click(dialog.tools[tools["x"]], QPoint(7, dialog.tools[tools["x"]].height() // 2))
        for start, end in [((9.5, 140), (289.5, 250)), ((50, 222), (50, 222)), ((300, 222), (300, 177))]:
            stroke(start, end)
        stroke((20, 252), (180, 252))
        driver.enter(dialog.amounts[tools["px_per_s"]].lineEdit(), "2")
        driver.until(lambda: not dialog.worker.busy())
        assert len(canvas.traced) == 4
        driver.click(dialog.save)
        driver.until(lambda: page.form.values().get("diameter") and page.start.isEnabled())
        driver.enter(page.out, folder)
        driver.click(page.start)
        driver.until(lambda: hasattr(driver.page, "reviewed"), 200)
        driver.settle()
        return driver.page.reviewed.problems, [np.isfinite(lane.curve.yData).sum() for lane in driver.page.detail.waves]


def test_regions_are_drawn_saved_and_used(tmp_path):
    beats_s, vessel = heartbeats(10), Vessel()
    doppler = Doppler(lambda times: triphasic(times, beats_s), 10)
    frames = (
        (t, screen(vessel.picture(4 + 0.08 * distension(t, beats_s)), doppler.picture(t, False)))
        for t in np.arange(250) / 25
    )
    with lsl_network() as network:
        problems, drawn = network.call(draw_and_run, write_video(tmp_path / "scan.avi", frames), tmp_path / "run")
    assert problems == [] and min(drawn) > 100
    assert json.loads((tmp_path / "run" / "run.json").read_text())["graph"]["params"]["regions"].endswith("scan.yaml")
    rows = [row for row in read_table(tmp_path / "run" / "doppler.csv") if row["ok"] == "true"]
    assert len(rows) >= 7
    assert np.median([float(row["diameter_mm"]) for row in rows]) == pytest.approx(4.04, abs=0.1)
    assert np.median([float(row["peak_velocity_cm_s"]) for row in rows]) == pytest.approx(35, abs=3)
