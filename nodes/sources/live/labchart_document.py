"""LabChart's COM objects: reaching them, what their errors mean, and which document to read."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from pulsegraph.engine import SettingError

NO_DOCUMENT = "LabChart has no document open. Open or create one, and run this again."

_PROGRAM = "ADIChart.Application"
_BUSY = (0x80010001, 0x8001010A)
_GONE = (0x800401E3, 0x800401FD, 0x80010007, 0x80010012, 0x80010108, 0x800706BA, 0x800706BE)


class Attachment:
    """The document that is read, and the sink for its comments. Any call may raise a COM error.

    Until it is `chosen`, that is whichever is active. From then on another document may be another participant.
    """

    def __init__(self, on_comment: Callable[[str, int, int], None], name: str, follow_any: bool) -> None:
        self.document: Any = None
        self.name = name
        self.chosen = bool(name)
        self.stranger = ""
        """The name of another document that is sampling, and is not read."""
        self.deaf = ""
        """Why comments cannot be heard, if that is so."""
        self._on_comment = on_comment
        self._follow_any = follow_any
        self._sink: Any = None
        self._listener: object = None

    def refresh(self, client: Any) -> bool:
        """Look at the active document. Returns whether another is read from now on."""
        active = client.GetActiveObject(_PROGRAM).ActiveDocument  # Dispatch would start a second, empty LabChart
        name = "" if active is None else str(active.Name)
        if self.document is not None and name != self.name:
            self._follow_renaming()
        other = active is not None and name != self.name
        if other and self.chosen and not self._follow_any:
            self.stranger = name if active.IsSampling else ""
            return False
        self.stranger = ""
        if other or active is None or self.document is None:
            self.drop()
            self.name = name or self.name
            self.document = active
        return other

    def listen(self, client: Any) -> None:
        """Ask for the document's comments, unless that has been granted. The samples do not wait for it."""
        if self.document is None or self._listener is not None:
            return
        attachment = self
        listener = object()

        class CommentHandler:
            def OnCommentAdded(self, text: str, channel: int, record: int, tick: int) -> None:
                attachment.hear(listener, str(text), int(record), int(tick))

        refusals: tuple[type[Exception], ...] = (*com_errors(), TypeError)  # pywin32 turns some into the last
        try:
            self._sink = client.WithEvents(self.document, CommentHandler)
        except refusals as error:
            self.deaf = str(error)
        else:
            self._listener = listener
            self.deaf = ""

    def hear(self, listener: object, text: str, record: int, tick: int) -> None:
        """Take a comment, unless it comes from an earlier sink that could not be closed."""
        if listener is self._listener:
            self._on_comment(text, record, tick)

    def drop(self) -> None:
        """Let go of the document. pywin32 keeps a sink connected until it is closed."""
        with suppress(*com_errors()):
            self._sink.close()
        self.document = self._sink = self._listener = None

    def _follow_renaming(self) -> None:
        """Save As changes a document's name. One that does not answer has been closed."""
        try:
            self.name = str(self.document.Name)
        except com_errors() as error:
            if is_busy(error):
                raise
            self.drop()


def describe_labchart() -> str:
    """The open document in a few words. Raises SettingError with the reason if there is none."""
    with com() as (_, client):
        try:
            return _describe(client.GetActiveObject(_PROGRAM).ActiveDocument)
        except com_errors() as error:
            if is_busy(error):
                return "running, but too busy to answer"
            raise not_running(error) from None


def _describe(document: Any) -> str:
    if document is None:
        raise SettingError("from", NO_DOCUMENT)
    titles = (str(document.GetChannelName(number)) for number in range(1, int(document.NumberOfChannels) + 1))
    return f"{document.Name}, {'sampling' if document.IsSampling else 'stopped'}: {', '.join(titles)}"


@contextmanager
def com() -> Iterator[tuple[Any, Any]]:
    """pywin32's `pythoncom` and `win32com.client`, ready for the calling thread."""
    try:
        pythoncom = import_module("pythoncom")
        client = import_module("win32com.client")
    except ImportError:
        raise SettingError("from", _without_com()) from None
    pythoncom.CoInitialize()
    try:
        yield pythoncom, client
    finally:
        pythoncom.CoUninitialize()


def com_errors() -> tuple[type[Exception], ...]:
    """What a call can raise. pywin32 turns a refused look-up of a name into an AttributeError."""
    return import_module("pywintypes").com_error, AttributeError


def is_busy(error: Exception) -> bool:
    """Whether LabChart only asks to be called later."""
    return isinstance(error, AttributeError) or error.args[0] & 0xFFFFFFFF in _BUSY


def is_gone(error: Exception) -> bool:
    """Whether LabChart or its document has been closed."""
    return not isinstance(error, AttributeError) and error.args[0] & 0xFFFFFFFF in _GONE


def not_running(error: Exception) -> SettingError:
    """The mistake to raise when LabChart cannot be reached at the start."""
    return SettingError(
        "from",
        "LabChart is not running, or runs as another user or as administrator. "
        f"Start it, open a document, and run this again. Windows said: {error}",
    )


def _without_com() -> str:
    if sys.platform == "win32":
        return "labchart:// needs the package pywin32. Install it with: pip install pywin32"
    return (
        "labchart:// works only on Windows, where LabChart offers its data. Bridge it: on the LabChart computer run "
        "`pulsegraph run labchart-lsl`, and use --set input=lsl://PowerLab here."
    )
