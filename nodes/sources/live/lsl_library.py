"""Loading liblsl, and finding streams with it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple, Self
from urllib.parse import quote, unquote

from pulsegraph.engine import SettingError, UserError

from ...formats.addresses import read_options
from .device import AddressTiming
from .host_clock import lead_of

_PROPERTIES = ("name", "type", "source_id", "hostname")
_OPTIONS = ("delay_ms", "rate_hz", "optional")
_FLAGS = {"true": True, "false": False}


@cache
def library() -> Any:
    """pylsl, or a message on how to get its library."""
    try:
        import pylsl
    except (ImportError, RuntimeError, OSError) as error:
        raise UserError(
            f"LSL needs liblsl, which did not load ({str(error).strip().splitlines()[0]}). "
            "Install it from github.com/sccn/liblsl, and set PYLSL_LIB to the library's file."
        ) from None
    return pylsl


def lsl_lead_s() -> float:
    """How far this computer's LSL clock is ahead of the host clock."""
    return lead_of(library().local_clock)


class Query(NamedTuple):
    """The properties that a stream must have."""

    properties: Mapping[str, str]
    free: tuple[str, ...] = ()
    """The properties that may change when the sender restarts."""
    timing: AddressTiming = AddressTiming()
    optional: bool = False

    @classmethod
    def parse(cls, text: str) -> Self:
        """From `NAME?type=TYPE&source_id=ID&hostname=HOST` and the options, of which any part may be missing."""
        name, _, rest = text.strip().partition("?")
        options = ({"name": unquote(name)} if name else {}) | read_options(rest, _PROPERTIES + _OPTIONS)
        free = tuple(key for key in ("source_id", "hostname") if f"{key}=*" in rest.split("&"))
        optional = _FLAGS.get(options.get("optional", "false").lower())
        if optional is None:
            raise SettingError("from", f"optional is {options['optional']!r}, but must be true or false.")
        properties = {key: value for key, value in options.items() if key in _PROPERTIES and key not in free}
        return cls(properties, free, AddressTiming.parse(options), optional)

    def __str__(self) -> str:
        escaped = {key: "".join(map(_escaped, value)) for key, value in self.properties.items()}
        name = escaped.pop("name", "")
        return name + ("?" if escaped else "") + "&".join(f"{key}={value}" for key, value in escaped.items())

    @property
    def xpath(self) -> str:
        """As a predicate for liblsl. With no property, it asks for any sampled signal."""
        tests = [f"{key}={_literal(value)}" for key, value in self.properties.items()]
        return " and ".join(tests) or "nominal_srate>0 and channel_format!='string'"

    def matches(self, info: Any) -> bool:
        """Whether a resolved stream is one that is asked for."""
        if not self.properties:
            return is_signal(info)
        return all(getattr(info, key)() == value for key, value in self.properties.items())


def is_signal(info: Any) -> bool:
    """Whether a stream has numbers at a stated rate."""
    return bool(info.nominal_srate() > 0 and info.channel_format() != library().cf_string)


def shortest_query(info: Any, others: list[Any]) -> Query:
    """The query that tells a stream from the others, as far as one can."""
    for keys in (["name"], ["name", "source_id"], ["name", "hostname"], ["name", "type"], _PROPERTIES):
        query = Query({key: value for key in keys if (value := getattr(info, key)())})
        if not any(query.matches(other) for other in others if other.uid() != info.uid()):
            break
    return query


def read_channels(info: Any) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The labels and units in a stream's full description. A lone channel without a label takes the stream's name."""
    labels = []
    units = []
    channel = info.desc().child("channels").child("channel")
    for number in range(1, info.channel_count() + 1):
        label = channel.child_value("label").strip() or channel.child_value("name").strip()
        labels.append(label or (info.name() if info.channel_count() == 1 else f"ch{number}"))
        units.append(channel.child_value("unit").strip())
        channel = channel.next_sibling("channel")
    return tuple(labels), tuple(units)


def _escaped(sign: str) -> str:
    return quote(sign, safe="") if sign in ',?&%+*"$`\\!' or not sign.isprintable() else sign


def _literal(text: str) -> str:
    """Text as an XPath string, which has no escape for its quotation mark."""
    return "concat('" + "', \"'\", '".join(text.split("'")) + "')" if "'" in text else f"'{text}'"
