"""The limits of frequency bands, as a setting gives them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

from pydantic import BeforeValidator

from pulsegraph.engine import SettingError

from ..formats.corrections import listed

BandLimits = Annotated[list[float], BeforeValidator(listed)]
"""The lower limit of the first band, and then the upper limit of each."""


def check_limits(name: str, limits_hz: Sequence[float], bands: int, lowest_hz: float, highest_hz: float) -> None:
    """Raise SettingError unless the setting `name` gives this many bands within a range."""
    if len(limits_hz) != bands + 1 or not all(low < high for low, high in pairwise(limits_hz)):
        raise SettingError(name, f"give {bands + 1} rising frequencies in Hz, with commas between them.")
    if limits_hz[0] < lowest_hz or limits_hz[-1] > highest_hz:
        raise SettingError(name, f"the bands must lie between {lowest_hz:g} and {highest_hz:g} Hz.")
