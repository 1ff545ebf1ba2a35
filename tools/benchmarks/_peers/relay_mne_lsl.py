"""The round trip through mne-lsl: a callback of its stream, with the default delay of 1 ms between two pulls."""

import threading
from typing import Any

from mne_lsl.lsl import StreamInfo, StreamOutlet
from mne_lsl.stream import StreamLSL


def double(values: Any, stamps: Any, info: Any) -> tuple[Any, Any]:
    outlet.push_chunk(2 * values, stamps[-1])
    return values, stamps


if __name__ == "__main__":
    stream = StreamLSL(bufsize=1, name="wire-in").connect(timeout=30)
    channels = stream.info["nchan"]
    outlet = StreamOutlet(StreamInfo("wire-out", "EEG", channels, stream.info["sfreq"], "float32", "wire-out"))
    stream.add_callback(double)
    threading.Event().wait()
