"""The filter chain as two calls of pulsegraph's kernel, with no engine around them."""

import time

import numpy as np
from scipy.signal import butter

from pulsegraph.nodes.kernels.iir import sos_filter
from pulsegraph.nodes.kernels.jit import prepare

from .meter import BAND_HZ, CHUNK, LOW_HZ, ORDER, RATE_HZ, Meter

if __name__ == "__main__":
    meter = Meter()
    band = butter(ORDER, BAND_HZ, "band", fs=RATE_HZ, output="sos")
    low = butter(ORDER, LOW_HZ, fs=RATE_HZ, output="sos")
    band_state, low_state = (np.zeros((len(sections), 2, meter.values.shape[1])) for sections in (band, low))
    between, out = np.empty((2, CHUNK, meter.values.shape[1]))
    prepare(sos_filter)
    for start in range(0, len(meter.values), CHUNK):
        if meter.paced:
            time.sleep(meter.wait_s(start // CHUNK))
            meter.send()
        sos_filter(band, band_state, meter.values[start : start + CHUNK], between)
        sos_filter(low, low_state, between, out)
        meter.receive(out)
