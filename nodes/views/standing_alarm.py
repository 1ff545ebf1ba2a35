"""An alarm as the ward shows it. A node with a method `standing_alarms` gives its own."""

from typing import NamedTuple

from .labels import elapsed


class StandingAlarm(NamedTuple):
    """A technical one is about the equipment, and any other about the patient."""

    text: str
    is_technical: bool
    for_s: float | None = None

    @property
    def lasted(self) -> str:
        """In words, or empty if that is not known."""
        return "" if self.for_s is None else elapsed(self.for_s)
