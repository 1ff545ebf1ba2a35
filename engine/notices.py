"""What a run tells its user: warnings, alarms and errors."""

from collections.abc import Callable
from typing import NamedTuple

from .passwords import hide_passwords

_MOST_NOTICES = 1000


class Notice(NamedTuple):
    """Something that the user should know.

    Attributes:
        time_s: When it happened, on the run's timeline.
        node: The name of the node that tells it.
        level: `warning`, `alarm` (trouble that goes on), `cleared` (the end of an alarm) or `error` (a node failed).
        text: The message, without passwords.
    """

    time_s: float
    node: str
    level: str
    text: str


class NoticeLog:
    """A run's first and latest notices, and the listeners that hear each new one."""

    def __init__(self, present_s: Callable[[], float]) -> None:
        self.notices: list[Notice] = []
        self.on_notice: list[Callable[[Notice], None]] = []
        self._present_s = present_s

    def add(self, node: str, level: str, text: str, time_s: float | None = None) -> None:
        """Record a notice, by default at the present time, and pass it to the listeners."""
        if time_s is None:
            time_s = self._present_s()
        notice = Notice(time_s, node, level, hide_passwords(text))
        if len(self.notices) >= _MOST_NOTICES:
            del self.notices[_MOST_NOTICES // 2]
        self.notices.append(notice)
        for listener in self.on_notice:
            listener(notice)

    def warn(self, text: str) -> None:
        """Warn of something that concerns the whole run."""
        self.add("run", "warning", text)
