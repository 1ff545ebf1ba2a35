"""The choice of an input: a device in sight, a file, or a typed address."""

from __future__ import annotations

import re
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QLineEdit, QListWidget, QListWidgetItem, QWidget

from pulsegraph.engine import registered
from pulsegraph.nodes.sources.live.discovery import Entry, find_devices
from pulsegraph.nodes.sources.live.serial_port import PROTOCOLS
from pulsegraph.nodes.views.window import theme

from .widgets import Note, ask_path, button, column, row
from .worker import Worker

_LOOK_S = 1.5
_ADDRESS = Qt.ItemDataRole.UserRole
_PROTOCOL = re.compile(r"(?<=[?&]protocol=)[^&]*")


class Inputs(QWidget):
    """No device is opened until it is chosen."""

    chosen = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.address = ""
        self.devices = QListWidget()
        self.devices.setFixedHeight(104)
        self.devices.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.devices.itemClicked.connect(self._take)
        self.devices.itemActivated.connect(self._take)
        self.line = QLineEdit(placeholderText="A file, or an address such as lsl://NAME")
        self.line.editingFinished.connect(lambda: self.choose(self.line.text()))
        self.protocol = QComboBox()
        self.protocol.addItems(list(PROTOCOLS))
        self.protocol.textActivated.connect(lambda name: self.choose(_PROTOCOL.sub(name, self.address)))
        self.mistake = Note(colour=theme.ALARM)
        self.file = button("File…", lambda: ask_path(self, "A recording", lambda path: self.choose(str(path))))
        self.again = button("Look again", self.look)
        line = row(self.line, self.protocol, self.file, self.again, grow=self.line)
        box = column(self.devices, line, self.mistake)
        self.setLayout(box)
        box.setContentsMargins(0, 0, 0, 0)
        self.protocol.hide()
        self.worker = Worker(self.mistake.say)
        self.look()

    def look(self) -> None:
        """List the devices in sight."""
        self.devices.clear()
        self._add("Looking for devices…")
        self.worker.ask("devices", lambda: list(find_devices(_LOOK_S)), self._list)

    def choose(self, address: str) -> None:
        """Take a path or an address. Windows copies a path with quotes around it."""
        address = address.strip().strip('"')
        if address and "://" not in address:
            address = str(Path(address).expanduser().absolute())
        self.line.setText(address)
        protocol = _PROTOCOL.search(address) if address.startswith("serial://") else None
        self.protocol.setVisible(bool(protocol))
        self.protocol.setCurrentText(protocol[0] if protocol else "")
        if address != self.address:
            self.address = address
            self.chosen.emit()

    def _list(self, kinds: list[tuple[str, list[Entry], str]]) -> None:
        self.devices.clear()
        for address, about in (entry for _, entries, _ in kinds for entry in entries):
            self._add(f"{address}    {about}", address)
        for title, entries, trouble in kinds:
            if not entries:
                self._add(f"{title}: {trouble or 'none found'}")
        for name in registered("simulations"):
            self._add(f"sim://{name}    A simulation, to practise with", f"sim://{name}")

    def _add(self, text: str, address: str = "") -> None:
        item = QListWidgetItem(" ".join(text.splitlines()), self.devices)
        item.setData(_ADDRESS, address)
        if not address:
            item.setFlags(Qt.ItemFlag.NoItemFlags)
            item.setForeground(theme.tint(theme.STALE, 255))

    def _take(self, item: QListWidgetItem) -> None:
        if address := item.data(_ADDRESS):
            self.choose(address)
