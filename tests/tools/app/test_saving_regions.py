"""Save and use: each video keeps its own regions, and the window survives the dialog's end."""

import faulthandler
import os
import sys
import threading
import weakref

import numpy as np
import pytest

from support.lsl import lsl_network
from support.scanner import WALLS, Vessel, screen, write_video
from support.x_server import x_server

pytestmark = pytest.mark.usefixtures("qt")
SAVES = 100


def short_video(path, px_per_cm):
    vessel = Vessel()
    frames = ((time_s, screen(vessel.picture(4.0))[:130]) for time_s in np.arange(3) / 25)
    return write_video(path, frames, walls=WALLS | {"px_per_cm": px_per_cm})


def open_dialog(driver):
    from PySide6.QtTest import QTest

    from pulsegraph.tools.app.regions.dialog import RegionsDialog
    from support.app import LEFT

    QTest.mouseClick(driver.page.draw, LEFT)
    dialog = driver.opened(RegionsDialog)
    driver.until(dialog.save.isEnabled)
    return dialog


def save_in_turn(first, second):
    """The diameter that the dialog shows and the file that it offers, for each way to come to a video."""
    from PySide6.QtCore import Qt
    from PySide6.QtTest import QTest

    from support.app import open_app

    shown = []

    def save():
        dialog = open_dialog(driver)
        shown.append((float(dialog.found.text().split()[1]), dialog.file.text()))
        driver.click(dialog.save)

    def choose(path):
        driver.enter(driver.page.inputs.line, path)
        QTest.keyClick(driver.page.inputs.line, Qt.Key.Key_Return)
        driver.settle()

    with open_app(first) as driver:
        driver.pick(driver.page.studies, "stiffness")
        save()
        choose(second)
        assert "regions" not in driver.page.run_command().params
        save()
        driver.fill(video=first)
        assert "regions" not in driver.page.run_command().params
        driver.fill(regions=second.with_suffix(".yaml"))
        dialog = open_dialog(driver)
        shown.append((float(dialog.found.text().split()[1]), dialog.file.text()))
        driver.click(dialog.save)
        assert "Replace it?" in driver.answer(yes=False)
    return shown


def test_the_next_video_is_measured_with_its_own_regions(tmp_path):
    first = short_video(tmp_path / "first.avi", px_per_cm=120)
    second = short_video(tmp_path / "second.avi", px_per_cm=160)
    with lsl_network() as network:
        shown = network.call(save_in_turn, first, second)
    assert shown == [
        (pytest.approx(4.0, abs=0.1), str(tmp_path / "first.yaml")),
        (pytest.approx(3.0, abs=0.1), str(tmp_path / "second.yaml")),
        (pytest.approx(3.0, abs=0.1), str(tmp_path / "first.yaml")),
    ]
    assert "px_per_cm: 120" in (tmp_path / "first.yaml").read_text()
    assert "px_per_cm: 160" in (tmp_path / "second.yaml").read_text()


def save_repeatedly(video, display):
    """For each dialog, whether it was freed on the window's thread. Each save has the video examined anew."""
    from PySide6.QtCore import QEvent
    from PySide6.QtTest import QTest
    from PySide6.QtWidgets import QApplication

    from support.app import LEFT, open_app

    faulthandler.enable()
    sys.setswitchinterval(0.001)  # as the command does
    os.environ["DISPLAY"] = display
    freed = []
    with open_app(video, platform="xcb") as driver:
        assert QApplication.platformName() == "xcb"
        driver.pick(driver.page.studies, "stiffness")
        for _ in range(SAVES):
            dialog = open_dialog(driver)
            weakref.finalize(dialog, lambda: freed.append(threading.current_thread() is threading.main_thread()))
            QTest.mouseClick(dialog.save, LEFT)
            assert not dialog.isVisible()
            del dialog
            driver.page.preview.stop()  # its plots would take half of the test's time
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)  # as the command's event loop does
        driver.settle()
    return freed


def test_a_hundred_saves_on_an_x_server(tmp_path):
    video = short_video(tmp_path / "scan.avi", px_per_cm=120)
    with x_server() as display, lsl_network() as network:
        freed = network.call(save_repeatedly, video, display)
    assert freed == [True] * SAVES
