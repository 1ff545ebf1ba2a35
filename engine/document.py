"""Reads a YAML file into plain data that remembers its lines."""

from __future__ import annotations

import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.events import AliasEvent, CollectionStartEvent
from ruamel.yaml.nodes import MappingNode, SequenceNode

from .errors import UserError
from .text import decode_text

MOST_BYTES = 250_000
MOST_DEPTH = 32
MOST_ALIASES = 1000
MOST_VALUES = 100_000

_TAG = "tag:yaml.org,2002:"


class YamlMap(dict[str, Any]):
    """A mapping from a YAML file, which knows where it and its keys were written.

    Args:
        place: Where the mapping was written, as `file:line`.
    """

    def __init__(self, place: str = "") -> None:
        super().__init__()
        self.place = place
        self.places: dict[str, str] = {}

    def where(self, key: str) -> str:
        """Say where a key was written, as `file:line`.

        Args:
            key: The key. For one that is absent, the place of the mapping is given.
        """
        return self.places.get(key, self.place)

    def section(self, key: str) -> YamlMap:
        """Return the mapping under a key. It is empty if the key is absent.

        Args:
            key: The key.
        """
        value = YamlMap(self.where(key)) if self.get(key) is None else self[key]
        if not isinstance(value, YamlMap):
            raise UserError(f"{self.where(key)}: {key!r} must hold entries of the form `name: value`.")
        return value

    def overlay(self, other: YamlMap) -> YamlMap:
        """Make a copy with the keys of another mapping added.

        Args:
            other: The mapping whose values win.
        """
        result = YamlMap(other.place)
        result.update(self | other)
        result.places = self.places | other.places
        return result

    @staticmethod
    def read(path: Path) -> YamlMap:
        """Read a YAML file whose top is a mapping. It is data alone: tags are refused, and dates stay text.

        Args:
            path: The file.
        """
        root = _compose(_read_text(path), path)
        document = None if root is None else _Builder(path).build(root, 0)
        if not isinstance(document, YamlMap):
            raise UserError(f"{path}: expected lines of the form `name: value`.")
        return document


@lru_cache(16)  # a ward loads the same files for every bed, and a window for every key that is typed
def _compose(text: str, path: Path) -> Any:
    try:
        yaml = YAML(typ="safe", pure=True)
        yaml.Composer = _LimitedComposer
        return yaml.compose(text)
    except _LimitError as error:
        raise UserError(f"{path}:{error.line}: a YAML file may {error.limit}.") from None
    except MarkedYAMLError as error:
        mark = error.problem_mark
        hint = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
        if "${" in "".join(text.splitlines()[mark.line : mark.line + 1]):
            hint += " Put a ${parameter} in quotes."
        raise UserError(f"{path}:{mark.line + 1}: this is not valid YAML: {error.problem}.{hint}") from None
    except (YAMLError, ValueError, OverflowError, AssertionError) as error:  # ruamel lets the last three through
        raise UserError(f"{path}: this is not valid YAML: {' '.join(str(error).split())}") from None


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}.") from None
    if len(data) > MOST_BYTES:
        raise UserError(f"{path}: a YAML file may hold at most {MOST_BYTES:,} bytes.")
    return _as_typed(decode_text(data))


def _as_typed(text: str) -> str:
    """Undo what editors and web pages do to YAML: no-break spaces, a code fence, and indenting with tabs alone."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = re.sub(r"(?m)^[ \xa0]*(?:[\w-]+:|-)?[ \xa0]*", lambda lead: lead[0].replace("\xa0", " "), text)
    text = re.sub(r"(?m)^```\w*$", "", text)
    if not re.search(r"(?m)^ +[^\s#]", text):
        text = re.sub(r"(?m)^\t+", lambda tabs: "    " * len(tabs[0]), text)
    return text


class _LimitError(Exception):
    def __init__(self, line: int, limit: str) -> None:
        self.line = line
        self.limit = limit


class _LimitedComposer(Composer):
    """Stops at a file that is nested too deeply, or that has too many aliases."""

    _depth = 0
    _aliases = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.parser.peek_event()
        self._aliases += isinstance(event, AliasEvent)
        if self._aliases > MOST_ALIASES:
            raise _LimitError(event.start_mark.line + 1, f"use at most {MOST_ALIASES} aliases")
        if self._depth >= MOST_DEPTH and isinstance(event, CollectionStartEvent):
            raise _LimitError(event.start_mark.line + 1, f"nest at most {MOST_DEPTH} deep")
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node


class _Builder:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._values = 0
        self._constructor = YAML(typ="safe", pure=True).constructor

    def build(self, node: Any, depth: int) -> Any:
        self._values += 1
        if self._values > MOST_VALUES or depth > MOST_DEPTH:
            raise UserError(f"{self._at(node)}: aliases expand past {MOST_VALUES:,} values or {MOST_DEPTH} levels.")
        kind = str(node.tag).removeprefix(_TAG)
        if kind == "map" and isinstance(node, MappingNode):
            return self._mapping(node, depth)
        if kind == "seq" and isinstance(node, SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        if isinstance(node.value, str):
            # A leading zero marks an identifier, such as participant 007.
            if kind in ("str", "timestamp", "value") or (kind == "int" and node.value[:1] == "0" != node.value):
                return node.value
            if kind in ("null", "bool", "int", "float"):
                try:
                    return self._constructor.construct_object(node)
                except (ValueError, KeyError, IndexError):
                    raise UserError(f"{self._at(node)}: {node.value!r:.40} is not a valid {kind}.") from None
        raise UserError(f"{self._at(node)}: the tag {node.tag} is not allowed: this file is plain data.")

    def _mapping(self, node: Any, depth: int) -> YamlMap:
        section = YamlMap(self._at(node))
        inherited = YamlMap()
        for key, value in node.value:
            built = self.build(value, depth + 1)
            if str(key.tag) == _TAG + "merge":
                for base in built if isinstance(built, list) else [built]:
                    if not isinstance(base, YamlMap):
                        raise UserError(f"{self._at(key)}: `<<` takes a mapping.")
                    inherited = base.overlay(inherited)
            elif not isinstance(key.value, str):
                raise UserError(f"{self._at(key)}: a key must be plain text. Put a ${{parameter}} in quotes.")
            elif key.value in section:
                first = section.where(key.value).rpartition(":")[2]
                raise UserError(f"{self._at(key)}: duplicate key {key.value!r}, already on line {first}. Keep one.")
            else:
                section[key.value] = built
                section.places[key.value] = self._at(key)
        return inherited.overlay(section)

    def _at(self, node: Any) -> str:
        return f"{self._path}:{node.start_mark.line + 1}"
