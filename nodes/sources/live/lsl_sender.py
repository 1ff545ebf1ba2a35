"""Tells whether an LSL outlet is the sender that a run has been reading, started anew."""

from __future__ import annotations

import re
from typing import Any

from typing_extensions import TypedDict

from .lsl_library import Query

_MADE_UP_ID = re.compile(r"-?\d{15,20}")  # pylsl gives a sender without an id a hash, another in each process


class SenderIdentity(TypedDict):
    """What outlasts a restart of a sender. It is saved for a resumed run."""

    name: str
    type: str
    hostname: str
    source_id: str


def identity_of(info: Any) -> SenderIdentity:
    """From an outlet's description."""
    source_id = info.source_id()
    return {
        "name": info.name(),
        "type": info.type(),
        "hostname": info.hostname(),
        "source_id": "" if _MADE_UP_ID.fullmatch(source_id) else source_id,
    }


def difference(known: SenderIdentity, info: Any, query: Query) -> str:
    """In which way an outlet is plainly another sender, in words. Empty if it may be the known one."""
    found = identity_of(info)
    if found["hostname"] != known["hostname"] and "hostname" not in query.free:
        return f"is on the computer {found['hostname']!r} and not {known['hostname']!r}"
    ids = known["source_id"], found["source_id"]
    if all(ids) and ids[0] != ids[1] and "source_id" not in query.free:
        return f"has the source id {ids[1]!r} and not {ids[0]!r}"
    if found["name"] != known["name"]:
        return f"has the name {found['name']!r}"
    if found["type"] != known["type"]:
        return f"has the type {found['type']!r}"
    return ""
