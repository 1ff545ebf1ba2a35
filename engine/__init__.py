"""The pulsegraph engine. The names listed here are its public interface; its modules are private."""

from .columns import Columns
from .context import Move, Notice, RunContext
from .document import YamlMap
from .errors import UserError, fold, suggest
from .events import EventReader, EventSpec, Later, Marker, merged, row_type, unit_of
from .files import NO_ROOM, replacing
from .folder import FolderBusy
from .graph import Graph
from .manifest import FORMAT_VERSION, plain
from .marks import as_meant, dated_text, send_marker, send_stop
from .node import EventNode, JoinNode, Node, SignalNode
from .passwords import hide_passwords
from .ports import EventIn, EventOut, ManyIn, ManyOut, SignalIn, SignalOut
from .refuge import refuges, stand_ins
from .registry import Plugin, registered
from .result import Result, RunError
from .runner import Runner
from .schema import describe_type
from .settings import SettingError, setting
from .signals import Floats, Signal, SignalReader, SignalSpec
from .sleep import slept_s
from .stopping import stop_on_signals
from .tasks import AsyncNode, Sink, Source
from .text import decode_text, text_codec
from .wiring import match_channel

__all__ = [  # noqa: RUF022
    # To run a graph.
    "Graph", "Result", "RunError", "UserError", "FolderBusy",
    # To write a node.
    "Node", "SignalNode", "EventNode", "JoinNode", "AsyncNode", "Sink", "Source", "setting", "SettingError",
    "SignalIn", "SignalOut", "SignalSpec", "Signal", "SignalReader", "Floats", "ManyIn", "ManyOut",
    "EventIn", "EventOut", "EventSpec", "EventReader", "Later", "Marker", "merged", "row_type", "unit_of",
    "Columns", "slept_s",
    # To add to pulsegraph, and to find what was added.
    "Plugin", "registered", "describe_type",
    # To follow a run.
    "Runner", "RunContext", "Notice", "stop_on_signals", "FORMAT_VERSION", "send_marker", "as_meant", "dated_text",
    "send_stop",
    # To write files as the engine does.
    "replacing", "NO_ROOM", "Move", "refuges", "stand_ins",
    # To treat users' names and text as the engine does.
    "fold", "match_channel", "suggest", "hide_passwords", "plain", "decode_text", "text_codec", "YamlMap",
]  # fmt: skip
