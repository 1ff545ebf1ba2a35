"""Which beds and waves an HL7 sender has."""

import time
from contextlib import closing

from ...formats.monitors.hl7 import Hl7Decoder
from ...formats.monitors.mllp import Hl7Address, MllpListener
from ...formats.monitors.records import DEMO_MODE, MonitorEvent, WaveBlock

_LOOK_EVERY_S = 0.1
_MOST_BEDS = 1000


def hear_beds(place: str, wait_s: float) -> list[tuple[str, str]]:
    """Listen at `HOST:PORT` for a while. Returns each bed's `input` value, with its waves."""
    address = Hl7Address.parse(place if "://" in place else f"hl7://{place}")
    heard: dict[str, dict[str, None]] = {}
    position = 0
    with closing(MllpListener(address.host, address.port, [""])) as listener:
        end = time.monotonic() + wait_s
        while time.monotonic() < end and len(heard) < _MOST_BEDS:
            time.sleep(_LOOK_EVERY_S)
            messages, position, _ = listener.fetch("", position)
            for message in messages:
                facts = heard.setdefault(message.location, {})
                for record in Hl7Decoder(facts.setdefault).decode(message):
                    if isinstance(record, WaveBlock):
                        facts[f"{record.track.name} at {record.track.rate_hz:g} Hz"] = None
                    elif isinstance(record, MonitorEvent):
                        facts[DEMO_MODE] = None
    return [(str(address._replace(bed=bed)), ", ".join(facts) or "no waves") for bed, facts in sorted(heard.items())]
