"""Finds the messages at which a broker hangs up. Before MQTT 5 that is its only way to refuse one."""

from collections.abc import Sequence
from time import monotonic

from .spool import Message

_STRIKES = 3
_BARRED_S = 300.0


class PoisonMessageDetector:
    """After a break, what was on its way goes again one by one. A message that then breaks three in a row is barred."""

    def __init__(self) -> None:
        self.strikes = 0
        """How often the next message has broken a connection on its own."""
        self._singly_until = self._struck = 0
        self._largest_taken = 0
        self._barred: dict[str, tuple[float, float]] = {}
        """By topic: from which size, and until when."""

    def may_go_together(self, first: Message) -> bool:
        """Whether others may go along with this message."""
        return first.number > self._singly_until

    def bars(self, message: Message) -> bool:
        """Whether one like it has been found out lately."""
        size, until_s = self._barred.get(message.topic, (0, 0.0))
        return len(message.payload) >= size and monotonic() < until_s

    def taken(self, size: int) -> None:
        """The broker has taken a payload of this size."""
        self._largest_taken = max(self._largest_taken, size)

    def cleared(self) -> None:
        """The next message has gone, one way or the other."""
        self.strikes = 0

    def broke(self, messages: Sequence[Message]) -> None:
        """The broker hung up while these were on their way."""
        self._singly_until = max(self._singly_until, messages[-1].number)
        if len(messages) > 1:
            return
        self.strikes = self.strikes + 1 if self._struck == messages[0].number else 1
        self._struck = messages[0].number
        if self.strikes >= _STRIKES:
            # If a larger one has passed, the fault lies with the topic.
            size = len(messages[0].payload)
            least = max(self._largest_taken + 1, 0.9 * size) if size > self._largest_taken else 0
            self._barred[messages[0].topic] = least, monotonic() + _BARRED_S
