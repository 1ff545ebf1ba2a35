"""What a cohort's table and report take from one patient's run."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pulsegraph._aliases import with_released_names
from pulsegraph.engine import Floats


class Quantity(NamedTuple):
    """One column of the cohort's table.

    Attributes:
        column: The name of the column.
        measure: What is measured, in words and with its unit.
        when: At which time of the stay, in words. Empty for the result of a whole run.
    """

    column: str
    measure: str
    when: str


@with_released_names
class PatientTrend(NamedTuple):
    """A patient's measures over time, from inclusion on.

    Attributes:
        inclusion_s: When the patient was included, on the run's timeline.
        usable_pct: The share of the time since then in which the signal was usable.
        values: The value for each column of the cohort's table.
        trends: For each measure, the hours since inclusion and the values at those hours.
        problem: What is wrong with the record, if anything.
        summary: The node's summary as it stands now, so that a run that is still going has outcomes too.
    """

    inclusion_s: float
    usable_pct: float
    values: dict[Quantity, float]
    trends: dict[str, tuple[Floats, Floats]]
    problem: str = ""
    summary: Mapping[str, Any] | None = None
