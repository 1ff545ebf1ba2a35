"""Prints the CPU seconds of NeuroKit2's `ppg_process`. Arguments: a .npy file and its sampling rate."""

import sys
import time

import neurokit2
import numpy as np

if __name__ == "__main__":
    values = np.load(sys.argv[1])
    began_s = time.process_time()
    neurokit2.ppg_process(values, sampling_rate=float(sys.argv[2]))
    print(time.process_time() - began_s)
