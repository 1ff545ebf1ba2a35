"""Drives the window of `pulsegraph open`. Its start page looks for LSL streams, so show that only in a network."""

import gc
import shlex
import sys
import time
from contextlib import contextmanager

from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QComboBox, QFileDialog, QLabel, QLineEdit, QMessageBox

from pulsegraph.nodes.views.window import theme
from pulsegraph.tools.app.main_window import MainWindow, resolve_path

LEFT = Qt.MouseButton.LeftButton
LAPTOP = (1366, 740)


class WindowDriver:
    """It changes nothing but by mouse and keys. After each action it waits until the page has settled."""

    def __init__(self, window):
        self.window, self.faults = window, []

    @property
    def page(self):
        return self.window.page

    def until(self, condition, seconds=120):
        deadline = time.monotonic() + seconds
        while True:
            QApplication.processEvents()
            if self.faults:
                raise self.faults[0]
            if found := condition():
                return found
            assert time.monotonic() < deadline, f"The window stays at: {self.text()}"
            time.sleep(0.002)  # Qt's own wait would keep the workers from running

    def settle(self):
        self.until(lambda: not self.page.busy)

    def text(self):
        return "\n".join(each.text() for each in self.window.findChildren(QLabel) if each.isVisible())

    def click(self, widget, point=None):
        assert widget.isVisible() and widget.isEnabled(), self.text()
        QTest.mouseClick(widget, LEFT, pos=point or widget.rect().center())
        self.settle()

    def tick(self, box):
        self.page.form.ensureWidgetVisible(box)
        self.click(box, QPoint(7, box.height() // 2))

    def pick(self, listing, start):
        """Click the line of a list that starts so."""
        lines = getattr(listing, "lines", None)  # the studies are found by their graphs' names
        item = lines[start] if lines else listing.findItems(start, Qt.MatchFlag.MatchStartsWith)[0]
        listing.scrollToItem(item)
        self.click(listing.viewport(), QPoint(20, listing.visualItemRect(item).center().y()))

    def enter(self, widget, text):
        """Type into a line in place of what it holds, or go down a list to an entry."""
        if isinstance(widget, QComboBox):
            QTest.keyClick(widget, Qt.Key.Key_Home)
            for _ in range(widget.findText(text)):
                QTest.keyClick(widget, Qt.Key.Key_Down)
        else:
            QTest.mouseClick(widget, LEFT)
            QTest.keyClick(widget, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
            QTest.keyClick(widget, Qt.Key.Key_Delete)
            QTest.keyClicks(widget, str(text))
        self.settle()

    def fill(self, **values):
        for name, text in values.items():
            self.enter(self.page.form.fields[name].editor, text)

    def key(self, keys):
        self.window.activateWindow()
        self.until(self.window.isActiveWindow)
        QTest.keySequence(self.window.focusWidget() or self.window, keys)
        self.settle()

    def name_file(self, path):
        """Answer the file dialog that is open."""
        line = self.opened(QFileDialog).findChild(QLineEdit, "fileNameEdit")
        QTest.keyClicks(line, str(path))
        QTest.keyClick(line, Qt.Key.Key_Return)
        self.settle()

    def answer(self, yes):
        """Answer the question that is open, and return it."""
        question, choice = self.opened(QMessageBox), QMessageBox.StandardButton
        text = question.text()
        self.click(question.button(choice.Yes if yes else choice.No))
        return text

    def show_tab(self, panel, tabs=None):
        tabs = tabs or self.page.tabs
        self.click(tabs.tabBar(), tabs.tabBar().tabRect(tabs.indexOf(panel)).center())

    def clipboard(self):
        return QApplication.clipboard().text()

    def click_at(self, timeline, lane, time_s):
        self.click(*timeline.point(lane, time_s))

    def drag(self, timeline, lane, from_s, to_s):
        (widget, start), (_, end) = timeline.point(lane, from_s), timeline.point(lane, to_s)
        QTest.mousePress(widget, LEFT, pos=start)
        QTest.mouseMove(widget, (start + end) / 2)
        QTest.mouseRelease(widget, LEFT, pos=end)
        self.settle()

    def opened(self, kind):
        return self.until(lambda: next((each for each in self.window.findChildren(kind) if each.isVisible()), None))


@contextmanager
def open_app(path=None, platform="offscreen"):
    """The window as the command opens it, at a laptop's size. A fault in one of its slots fails the test."""
    theme.application("-platform", platform)
    driver, hook = WindowDriver(MainWindow(resolve_path(path))), sys.excepthook
    sys.excepthook = lambda _kind, error, _trace: driver.faults.append(error)
    try:
        driver.window.resize(*LAPTOP)
        driver.window.show()
        driver.settle()
        yield driver
    finally:
        sys.excepthook = hook
        driver.page.leave()
        driver.window.hide()
        driver.window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.unfreeze()
        gc.collect()
        gc.freeze()
        gc.enable()


def words_of(command_box):
    """The arguments of the command that a box shows."""
    first, *words = shlex.split(command_box.text.toPlainText().replace("\\", "/"))
    assert first == "pulsegraph"
    return words
