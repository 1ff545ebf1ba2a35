"""The pulsegraph engine. The names listed here are its public interface; its modules are private."""

from pulsegraph._aliases import add_released_names

from .context import Pacing, RunContext
from .document import YamlMap
from .errors import UserError, normalize_name, suggest
from .events import AddedField, EventReader, EventSpec, Marker, NotAColumn, merged, row_type, unit_of
from .graph import Graph
from .jsonable import to_jsonable
from .node import EventNode, JoinNode, Node, SignalNode
from .notices import Notice
from .passwords import hide_passwords
from .ports import EventIn, EventOut, ManyIn, ManyOut, SignalIn, SignalOut
from .registry import Plugin, registered
from .result import Result, RunError
from .runner import Runner
from .schema import describe_type
from .session import Session
from .settings import SettingError, setting
from .signals import Floats, Signal, SignalReader, SignalSpec
from .sleep import slept_s
from .stopping import stop_on_signals
from .store.fallback import create_fallback_dirs, fallback_roots
from .store.files import DISK_FULL_ERRNOS, atomic_replace
from .store.folder import FolderBusy
from .store.manifest import FORMAT_VERSION, Move
from .store.markers import encode_marker_time, resolve_marker_time, send_marker, send_stop
from .subscriptions import RowIterator
from .tasks import AsyncNode, Sink, Source
from .text import decode_text, text_codec
from .wiring import match_channel

__all__ = [  # noqa: RUF022
    # To run a graph.
    "Graph", "Session", "RowIterator", "Result", "RunError", "UserError", "FolderBusy",
    # To write a node.
    "Node", "SignalNode", "EventNode", "JoinNode", "AsyncNode", "Sink", "Source", "setting", "SettingError",
    "SignalIn", "SignalOut", "SignalSpec", "Signal", "SignalReader", "Floats", "ManyIn", "ManyOut",
    "EventIn", "EventOut", "EventSpec", "EventReader", "AddedField", "NotAColumn", "Marker", "merged", "row_type",
    "unit_of", "slept_s",
    # To add to pulsegraph, and to find what was added.
    "Plugin", "registered", "describe_type",
    # To follow a run.
    "Runner", "RunContext", "Pacing", "Notice", "stop_on_signals", "FORMAT_VERSION", "send_marker", "send_stop",
    "resolve_marker_time", "encode_marker_time",
    # To write files as the engine does.
    "atomic_replace", "DISK_FULL_ERRNOS", "Move", "fallback_roots", "create_fallback_dirs",
    # To treat users' names and text as the engine does.
    "normalize_name", "match_channel", "suggest", "hide_passwords", "to_jsonable", "decode_text", "text_codec",
    "YamlMap",
]  # fmt: skip

add_released_names(__name__)
