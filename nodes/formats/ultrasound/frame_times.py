"""When the frames of a DICOM loop were taken."""

import math
from typing import Any, NamedTuple

import numpy as np
from pydicom.datadict import tag_for_keyword

from pulsegraph.engine import Floats

_VECTOR = "FrameTimeVector"
_STEP = "FrameTime"


class UnusableTimes(Exception):
    """The header's frame times cannot be right. The text says why."""


class FrameTimes(NamedTuple):
    """A time for each frame that has one, and what the user should know about them."""

    times_s: Floats
    warning: str = ""


def stated_times(header: Any, count: int) -> FrameTimes | None:
    """From the attribute that FrameIncrementPointer names, or else from the one that is there. None without either."""
    pointers = np.atleast_1d(header.get("FrameIncrementPointer") or ())
    named = [name for name in (_VECTOR, _STEP) if tag_for_keyword(name) in pointers]
    for name in [*named, _VECTOR, _STEP]:
        steps_ms = _numbers(header, name)
        if not steps_ms.any():
            continue
        found = _from_vector(steps_ms, count) if name == _VECTOR else _from_step(steps_ms, count)
        if named and name not in named:
            warning = f"it has no values in the {named[0]} that it names, so its {name} is used. {found.warning}"
            return FrameTimes(found.times_s, warning.strip())
        return found
    return None


def _numbers(header: Any, name: str) -> Floats:
    """From the raw text, since a value of over 65,534 bytes has the type UN, which pydicom leaves as it is."""
    element = header.get_item(name)
    text = b"" if element is None else (element.value or b"").strip(b" \0")
    try:
        return np.array([float(word) for word in text.split(b"\\") if text])
    except ValueError:
        raise UnusableTimes(f"its {name} holds text that is no number") from None


def _from_step(steps_ms: Floats, count: int) -> FrameTimes:
    if len(steps_ms) > 1 or not 0 < steps_ms[0] < math.inf:
        raise UnusableTimes(f"its {_STEP} is not one positive number")
    return FrameTimes(np.arange(count) * steps_ms[0] / 1000)


def _from_vector(entries_ms: Floats, count: int) -> FrameTimes:
    """Each entry is the time since the frame before, so the first is 0 by the standard. Some scanners leave it out."""
    counted = f"its {_VECTOR} has {len(entries_ms):,} entries for {count:,} frames"
    if len(entries_ms) == count:
        steps_ms = entries_ms[1:]
        warning = ""
    elif len(entries_ms) == count - 1 and entries_ms[0] == 0:
        steps_ms = entries_ms[1:]
        warning = f"{counted}. The last frame has no time, and is left out."
    elif len(entries_ms) == count - 1:
        steps_ms = entries_ms
        warning = f"{counted}. They are taken as the times between the frames."
    else:
        raise UnusableTimes(counted + _typical(entries_ms))
    usable = np.isfinite(steps_ms) & (steps_ms > 0)
    if not usable.all():
        index = int(usable.argmin())
        problem = f"its {_VECTOR} puts frame {index + 2:,} at {steps_ms[index]:g} ms after the one before"
        raise UnusableTimes(problem + _typical(entries_ms))
    return FrameTimes(np.concatenate([[0.0], steps_ms.cumsum()]) / 1000, warning)


def _typical(entries_ms: Floats) -> str:
    """A hint at the rate to give."""
    usable_ms = entries_ms[np.isfinite(entries_ms) & (entries_ms > 0)]
    if not len(usable_ms):
        return ""
    rate_hz = 1000 / usable_ms.mean()
    return (
        f". Its usable entries run from {usable_ms.min():g} to {usable_ms.max():g} ms, or {rate_hz:.5g} Hz on average"
    )
