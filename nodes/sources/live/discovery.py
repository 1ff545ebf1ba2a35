"""What live hardware this computer can see."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import quote

from pulsegraph.engine import UserError

from .hl7_beds import hear_beds
from .labchart_document import describe_labchart
from .lsl_library import is_signal, library, read_channels, shortest_query
from .serial_port import PROTOCOLS

_MOST_CHANNELS = 12
_SERIAL = "Serial ports"

Entry = tuple[str, str]
"""An `input` value, and what it is."""


def find_devices(wait_s: float, hl7: str | None = None) -> Iterator[tuple[str, list[Entry], str]]:
    """Each kind with its devices, or with its trouble, which does not hide the others.

    With `hl7`, a host and a port, it listens there for a monitor's messages instead.
    """
    if hl7 is not None:
        yield "HL7 beds", hear_beds(hl7, wait_s), ""
        return
    kinds: dict[str, Callable[[], list[Entry]]] = {
        "LSL streams": partial(_lsl, wait_s),
        _SERIAL: _serial,
        "LabChart": _labchart,
    }
    for title, find in kinds.items():
        try:
            yield title, find(), ""
        except (UserError, OSError) as error:
            yield title, [], str(error)


def describe_devices(wait_s: float, hl7: str | None = None) -> Iterator[str]:
    """The lines that `pulsegraph devices` prints."""
    for title, entries, trouble in find_devices(wait_s, hl7):
        yield title
        for address, about in entries:
            yield f'  --set "input={address}"'
            yield "      " + " ".join(about.split())
        if not entries:
            yield f"  {trouble or 'none found'}"
        elif title == _SERIAL:
            yield f"  The protocols are {', '.join(PROTOCOLS)}."


def _lsl(wait_s: float) -> list[Entry]:
    found = library().resolve_streams(wait_s)
    with ThreadPoolExecutor(8) as threads:
        return sorted(
            zip([f"lsl://{shortest_query(i, found)}" for i in found], threads.map(_about, found), strict=True)
        )


def _about(info: Any) -> str:
    channels = f"{info.channel_count()} channels; it does not answer, so a firewall may block it"
    with suppress(RuntimeError):
        labels, units = read_channels(library().StreamInlet(info, recover=False).info(2.0))
        named = [f"{label} ({unit})" if unit else label for label, unit in zip(labels, units, strict=True)]
        channels = ", ".join(named[:_MOST_CHANNELS]) + (", ..." if len(named) > _MOST_CHANNELS else "")
    rate = f"{info.nominal_srate():g} Hz" if is_signal(info) else "markers or events"
    return f"{info.type() or 'no type'}, {rate}, on {info.hostname()}: {channels}"


def _serial() -> list[Entry]:
    """The ports are not opened: that would reset many boards."""
    import serialx

    return [
        (
            f"serial://{quote(port.device, safe='/:')}?protocol=text",
            " ".join(filter(None, [port.manufacturer, port.product, port.serial_number])) or "no description",
        )
        for port in serialx.list_serial_ports()
    ]


def _labchart() -> list[Entry]:
    return [("labchart://", describe_labchart())]
