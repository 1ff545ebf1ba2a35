"""What a study's table and report take from one patient's run."""

from typing import NamedTuple

from pulsegraph.engine import Floats


class Quantity(NamedTuple):
    """One column of the study's table."""

    column: str
    measure: str
    """In words, with its unit."""
    when: str
    """In words. Empty for the result of a whole run."""


class Followed(NamedTuple):
    """A patient's course from inclusion."""

    inclusion_s: float
    usable_pct: float
    values: dict[Quantity, float]
    courses: dict[str, tuple[Floats, Floats]]
    """For each measure, its rows' hours since inclusion and their values."""
    problem: str = ""
