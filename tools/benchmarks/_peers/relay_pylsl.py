"""The round trip with no engine: the least that LSL itself takes."""

import pylsl

if __name__ == "__main__":
    (found,) = pylsl.resolve_byprop("name", "wire-in")
    inlet = pylsl.StreamInlet(found, as_numpy=True)
    info = pylsl.StreamInfo("wire-out", "EEG", found.channel_count(), found.nominal_srate(), "float32", "wire-out")
    outlet = pylsl.StreamOutlet(info)
    while True:
        values, stamps = inlet.pull_chunk(1.0, min_samples=1)
        if len(stamps):
            outlet.push_chunk(2 * values, stamps[-1])
