"""At the end of a live run: waits for the samples that were taken before it, and are still on their way."""

import asyncio
from collections.abc import Callable, Sequence

BEHIND = "stopped while behind"
"""The reason of the gap at the end of a stream whose last samples could not be fetched."""

_TURN_S = 0.03
_TURNS_A_ROUND = 50  # counted, and not timed, so that a further stall of this process does not use them up
_PATIENT_ROUNDS = 4
_MOST_ROUNDS = 10
_FASTER = 1.5  # than real time, for samples that are a backlog


async def fetch_backlog(poll: Callable[[], Sequence[float]], until_s: float, patient: bool) -> bool:
    """Call `poll`, which fetches samples and returns the time that each stream has reached, until all reach `until_s`.

    It gives up when no stream gains on the present, because then the device is silent or always that late. Be `patient`
    if a backlog is to be expected. It returns False only if samples were still coming when the time to wait was over.
    """
    clock = asyncio.get_running_loop().time
    reached_s = poll()
    for rounds in range(1, _MOST_ROUNDS + 1):
        began_s = clock()
        before_s = reached_s
        for _ in range(_TURNS_A_ROUND):
            if min(reached_s) >= until_s:
                return True
            await asyncio.sleep(_TURN_S)
            reached_s = poll()
        least_gain_s = _FASTER * (clock() - began_s)
        pairs = zip(before_s, reached_s, strict=True)
        is_gaining = any(before + least_gain_s < after < until_s for before, after in pairs)
        if not is_gaining and (not patient or rounds >= _PATIENT_ROUNDS):
            return True
    return False
