"""Both ends of the round trip over LSL: it sends chunks as `wire-in`, and times their return as `wire-out`.

Its argument is the number of chunks. It prints the delay of each in ms, from its push to the pull of its last sample.
"""

import json
import sys
import time

import numpy as np
import pylsl

from .meter import CHUNK, RATE_HZ

CHANNELS = 4
_WARM_CHUNKS = 300
_PATIENCE_S = 120.0


def main() -> None:
    """Each sample holds its own number, and the engine doubles it."""
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("wire-in", "EEG", CHANNELS, RATE_HZ, "float32", "wire-in"))
    resolver = pylsl.ContinuousResolver("name", "wire-out")
    inlet = None
    sent_s: list[float] = []
    delays_s: list[float] = []
    began_s = pylsl.local_clock()
    while len(delays_s) < _WARM_CHUNKS + int(sys.argv[1]):
        due_s = began_s + (len(sent_s) + 1) * CHUNK / RATE_HZ
        while (left_s := due_s - pylsl.local_clock()) > 0:
            if inlet is None:
                time.sleep(left_s)
                continue
            values, _ = inlet.pull_chunk(left_s, min_samples=1, as_numpy=True)
            now_s = pylsl.local_clock()
            numbers = (values[:, 0] / 2).astype(int)
            delays_s += [now_s - sent_s[number // CHUNK] for number in numbers if number % CHUNK == CHUNK - 1]
        chunk = np.repeat(len(sent_s) * CHUNK + np.arange(CHUNK, dtype=np.float32)[:, None], CHANNELS, axis=1)
        sent_s.append(pylsl.local_clock())
        outlet.push_chunk(chunk)
        if inlet is None and (found := resolver.results()):
            inlet = pylsl.StreamInlet(found[0])
        if not delays_s and due_s > began_s + _PATIENCE_S:
            sys.exit("Nothing came back.")
    print(json.dumps([1000 * each for each in delays_s[_WARM_CHUNKS:]]))


if __name__ == "__main__":
    main()
