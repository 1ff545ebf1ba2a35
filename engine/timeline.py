"""The one timeline of a run."""

import time
from datetime import UTC, datetime, timedelta

from .sleep import slept_s


class Timeline:
    """Seconds from the run's first sample. It rests on the monotonic clock, so the wall clock cannot move it.

    It goes on while the computer sleeps.

    Attributes:
        start_utc: When time 0 was. None for a file that does not say.
        zone: The name of the time zone in which clock times are shown, such as `Europe/Riga`.
    """

    def __init__(self) -> None:
        self.start_utc: datetime | None = None
        self.zone: str | None = None
        self._origin: float | None = None

    @property
    def is_running(self) -> bool:
        """Whether `now` has a value."""
        return self._origin is not None

    def at(self, monotonic_s: float) -> float:
        """Convert a clock reading to a time of the run. The first reading to be converted becomes time 0.

        Args:
            monotonic_s: A recent reading of `time.monotonic`.
        """
        if self._origin is None:
            self._origin = monotonic_s + slept_s()
            if self.start_utc is None:
                self.start_utc = datetime.now(UTC) - timedelta(seconds=time.monotonic() - monotonic_s)
        return monotonic_s + slept_s() - self._origin

    def now(self) -> float | None:
        """The present time in a live run, or None before its first sample."""
        return None if self._origin is None else self.at(time.monotonic())

    def set_now(self, time_s: float) -> None:
        """For a source whose samples are timed by a clock of their own: say what the present time is.

        Args:
            time_s: The present, in seconds from the run's first sample.
        """
        self._origin = time.monotonic() + slept_s() - time_s
