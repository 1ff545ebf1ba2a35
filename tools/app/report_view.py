"""A report's page within the window."""

from __future__ import annotations

import re
from base64 import b64decode

from PySide6.QtCore import QBuffer, QByteArray, Qt, QUrl
from PySide6.QtGui import QImage, QImageReader
from PySide6.QtWidgets import QTextBrowser

_WIDEST_FIGURE = 960
_FIGURE = re.compile(r'<img src="data:image/[\w+]+;base64,([\w+/=]*)" alt="[^"]*" style="width: ([\d.]+)%">')
_STYLE = (
    "td, th { padding: 2px 8px; } th { text-align: left; } .n { text-align: right; } .dim { color: #8a939d; }"
    ".warning { background: #fff7e8; } .alarm { background: #fdf0f0; } .note { background: #f2f6fa; }"
)


class ReportView(QTextBrowser):
    """It follows no link and loads no file."""

    def __init__(self) -> None:
        super().__init__()
        self.figures: dict[str, QImage] = {}
        self.setOpenLinks(False)
        self.setStyleSheet("QTextBrowser { background: white; color: #1b2430; padding: 12px; }")
        self.document().setDefaultStyleSheet(_STYLE)

    def show_page(self, page: str) -> None:
        """Qt knows only a small part of HTML and CSS, so the page is simplified."""
        self.clear()
        self.figures = {}
        page = re.sub(r"<style>.*?</style>", "", _FIGURE.sub(self._add_figure, page), flags=re.DOTALL)
        page = re.sub(r"(<caption>.*?</caption>)(.*?</table>)", r"\2\1", page, flags=re.DOTALL)
        page = re.sub(r"<(/?)(?:figure|figcaption|caption)>", r"<\1p>", page)
        self.setHtml(page.replace("</dt><dd>", ": ").replace("<dt>", "").replace("</dd>", ""))

    def loadResource(self, kind: int, name: QUrl | str) -> QImage:
        return self.figures.get(QUrl(name).toString(), QImage())

    def _add_figure(self, found: re.Match[str]) -> str:
        """Draw it at the size that it has on the screen, since Qt would scale it coarsely."""
        width = float(found[2]) / 100 * min(self.viewport().width() - 30, _WIDEST_FIGURE)
        content = QBuffer()
        content.setData(QByteArray(b64decode(found[1])))
        reader = QImageReader(content)
        pixels = round(width * self.devicePixelRatioF())
        reader.setScaledSize(reader.size().scaled(pixels, 20 * pixels, Qt.AspectRatioMode.KeepAspectRatio))
        name = f"figure-{len(self.figures)}"
        self.figures[name] = reader.read()
        self.figures[name].setDevicePixelRatio(self.devicePixelRatioF())
        return f'<img src="{name}">'
