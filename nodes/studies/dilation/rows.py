"""The rows of the dilation study."""

from typing import NamedTuple


class Diastole(NamedTuple):
    """The diameter at the end of one diastole."""

    time_s: float
    diameter_mm: float
    ok: bool
    reason: str


class Flow(NamedTuple):
    """The velocity over one second, or over as much of it as has samples."""

    time_s: float
    length_s: float
    mean_velocity_cm_s: float
    ok: bool
    reason: str


class DilationRow(NamedTuple):
    """One end of diastole within the protocol. `change_pct` is from the baseline, once that has ended."""

    time_s: float
    state: str
    since_release_s: float
    diameter_mm: float
    change_pct: float
    ok: bool
    reason: str
