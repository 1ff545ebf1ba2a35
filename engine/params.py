"""A graph's parameters: their declarations, their values, and `${name}` in the nodes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any, NamedTuple

from .document import YamlMap
from .errors import Mistake, UserError, suggest
from .passwords import masked, revealed

LIVE = "live"
"""The value of a flag that is on only when a source is live."""

_USE = re.compile(r"\$\$\{|\$\{([^{}]*)\}")
_FLAGS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_KEYS = ("help", "default", "flag", "needed_unless", "personal", "spans", "chosen_in")


class Param(NamedTuple):
    """A declared parameter."""

    help: str
    default: Any
    required: bool
    flag: bool
    place: str
    needed_unless: str | None
    """Another parameter that can stand in for this one. With neither, it is named along with any that are missing."""
    personal: bool = False
    """Whether its value belongs to one participant, so that a set-up for the next must not keep it."""
    spans: int = 0
    """How many spans of time it takes, as in `5-17,20-32`, if it takes any. They can then be dragged in a review."""
    chosen_in: str | None = None
    """Where the summary lists the spans that a run chose by itself, each with `start_s` and `end_s`."""


def declare(section: YamlMap) -> dict[str, Param]:
    """The parameters in a graph's `params`."""
    params = {}
    for name, entry in section.items():
        place = section.where(name)
        entry = YamlMap() if entry is None else entry
        if not isinstance(entry, YamlMap):
            raise UserError(f"{place}: write the parameter as `{name}: {{help: ..., default: ...}}`.")
        for key in entry.keys() - _KEYS:
            raise UserError(f"{entry.where(key)}: unknown key {key!r} in a parameter. {suggest(key, _KEYS)}")
        spans = entry.get("spans", 0)
        if not isinstance(spans, int) or spans < 0:
            raise UserError(f"{entry.where('spans')}: `spans` takes a whole number.")
        flag = bool(entry.get("flag")) or isinstance(entry.get("default"), bool)
        params[name] = Param(
            help=str(entry.get("help", "")),
            default=entry.get("default"),
            required="default" not in entry,
            flag=flag,
            place=place,
            needed_unless=entry.get("needed_unless") and str(entry["needed_unless"]),
            personal=bool(entry.get("personal") or spans),
            spans=spans,
            chosen_in=entry.get("chosen_in") and str(entry["chosen_in"]),
        )
    return params


def assign(params: Mapping[str, Param], given: Mapping[str, Any], how: str) -> dict[str, Any]:
    """The value of every parameter. `how` shows the way to give one, with {} for its name."""
    mistakes = [f"unknown parameter {name!r}. {suggest(name, params)}" for name in given if name not in params]
    values = {}
    for name, param in params.items():
        value = masked(given.get(name, param.default))
        if isinstance(value, PathLike):
            value = fspath(value)
        if value is None and param.required:
            mistakes.append(_missing(name, param, how))
        elif param.flag and value is not None and value != LIVE:
            if str(value).lower() not in _FLAGS:
                mistakes.append(Mistake(f"the parameter {name!r} is {value!r}, but must be true or false.", [name]))
            value = _FLAGS.get(str(value).lower())
        values[name] = value
    if mistakes:
        # These are no mistake by themselves: an including graph may have given the node its setting directly.
        for name, param in params.items():
            if param.needed_unless and values[name] is None and values.get(param.needed_unless) is None:
                mistakes.append(_missing(name, param, how))
        raise UserError.of(mistakes)
    return values


def _missing(name: str, param: Param, how: str) -> str:
    purpose = f" ({param.help})" if param.help else ""
    text = f"the parameter {name!r}{purpose} has no value. Give it with {how.format(name)}."
    return Mistake(text, [name], "This needs a value.")


def used(value: Any) -> list[str]:
    """The parameters that a value mentions."""
    if isinstance(value, str):
        return [name for name in _USE.findall(value) if name]
    if isinstance(value, dict):
        return used(list(value.values()))
    return [name for item in value for name in used(item)] if isinstance(value, list) else []


def substitute(value: Any, values: Mapping[str, Any], place: str) -> Any:
    """`value` with each `${name}` filled in, once: a parameter's own text is never expanded.

    A string that is one `${name}` alone takes the parameter's type. `$${` stands for a plain `${`.
    """
    if isinstance(value, dict):
        return {key: substitute(item, values, place) for key, item in value.items()}
    if isinstance(value, list):
        return [substitute(item, values, place) for item in value]
    if not isinstance(value, str):
        return value
    for name in used(value):
        if name not in values:
            raise UserError(f"{place}: unknown parameter {name!r}. {suggest(name, values)}")
    if (whole := _USE.fullmatch(value)) and whole[1]:
        return values[whole[1]]
    if any(values[name] is None for name in used(value)):
        return None
    return masked(_USE.sub(lambda use: str(revealed(values[use[1]])) if use[1] else use[0].replace("$$", "$"), value))
