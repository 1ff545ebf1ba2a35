"""When the baseline, the occlusion and the release were, by markers or a timetable."""

import math
import re

from pulsegraph.engine import Marker

from ...measures.cuff_states import BASELINE, HYPERAEMIA, OCCLUSION, PAUSE, RECOVERY, state_after

RELEASE = "release"
WORDS = "baseline, occlusion, release, end"
_RELEASED = re.compile("releas|deflat", re.IGNORECASE)
_INFLATED = re.compile(r"inflat|cuff\W*(on|up)", re.IGNORECASE)


class DilationProtocol:
    """One occlusion. A run begins in the baseline, and a marker `baseline` begins that anew."""

    def __init__(self) -> None:
        self.baseline_s = -math.inf
        self.occlusion_s = self.release_s = self.end_s = math.inf

    def state(self, time_s: float) -> str:
        """The state at a time, as far as the markers so far tell."""
        if not self.baseline_s <= time_s < self.end_s:
            return PAUSE
        return RELEASE if time_s >= self.release_s else OCCLUSION if time_s >= self.occlusion_s else BASELINE

    def take(self, marker: Marker) -> bool:
        """False if the marker names no state."""
        time_s, text = marker
        named = state_after(text, OCCLUSION if self.occlusion_s < math.inf == self.release_s else BASELINE)
        if named is None and not _INFLATED.search(text):
            return False
        if self.release_s < math.inf:
            if named not in (HYPERAEMIA, RECOVERY) and not _RELEASED.search(text):
                self.end_s = min(self.end_s, time_s)
        elif named == HYPERAEMIA or _RELEASED.search(text):
            self.release_s = time_s
        elif named == BASELINE:
            self.baseline_s = time_s
            self.occlusion_s = math.inf
        elif named not in (PAUSE, RECOVERY):
            self.occlusion_s = min(self.occlusion_s, time_s)
        return True
