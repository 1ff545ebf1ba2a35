"""The reasons that one node gives and another acts on. Rows carry them as text, so they survive a table or MQTT."""

from enum import StrEnum


class Reason(StrEnum):
    """Why a row is not `ok`. The words are part of the tables, and so never change."""

    GAP = "gap"
    FLAT = "flat"
    CLIPPED = "clipped"
    MOTION = "motion"
    ECTOPIC = "ectopic"
    INVERTED = "inverted"
    NO_PULSE = "no pulse"
    WEAK = "weak"
    TOO_FAST = "too fast"
    IMPOSSIBLE = "impossible pressure"
    DAMPED = "damped"
    FLUSH = "flush"
    SAMPLING = "sampling"
    CALIBRATION = "calibration"
    LEVEL_JUMP = "level jump"
    NO_HEARTBEAT = "no heartbeat"
    IRREGULAR = "irregular rhythm"
    NO_NEXT_BEAT = "no next beat"
    UNIT_IMPLAUSIBLE = "unit implausible"
    PROBE_DRIFTED = "probe drifted"
    EXCLUDED = "excluded"
    NEXT_EXCLUDED = "next beat left out"
    BACKWARDS = "negative PTT: channels swapped or proximal probe loose"

    def lies_behind(self, reason: str) -> bool:
        """Whether a row's reason is this one, as such or as `at` some place."""
        return reason == self or reason.endswith(at("", self))


def at(place: str, reason: str) -> str:
    """A reason that is passed on with the site or the channel where it arose. No reason stays none.

    An exclusion is of the whole heartbeat, and so has no place.
    """
    return f"{place} {reason}" if reason not in ("", Reason.EXCLUDED) else reason
