"""The table that the pulse kernels fill in, with a row for each pulse."""

# Points are in samples of the smoothed wave, counted from AT, and so are INTERVAL and SHIFT.
AT, FOOT, MINIMUM, STEEPEST, A, PEAK, NOTCH, DIASTOLIC, B, C, D, E = range(12)
B_A, C_A, D_A, E_A, D_S, BASELINE, AMPLITUDE, A_HEIGHT, INTERVAL, QUALITY, REASON = range(12, 23)
PULSE_LIKE = 23
"""1 if it rises as a pulse does, though it may be too weak or misshapen to measure."""
FOLLOWS = 24
"""1 if it can be trusted to be the very next heartbeat after the pulse before."""
RHYTHM, SHIFT = 25, 26
INTERVAL_S = 27
"""From foot to foot, or NaN unless it FOLLOWS."""
NOTCH_KIND = 28
WIDTH_S = 29
"""At half the amplitude."""
AUGMENTATION = 30
"""The late systolic level less the early one, as a share of the amplitude."""
COLUMNS = 31

# The values of REASON.
OK, FLAT, CLIPPED, MOTION, ECTOPIC, GAP, INVERTED, NO_PULSE, WEAK, TOO_FAST = range(10)
# The values of NOTCH_KIND.
NO_NOTCH, DIP, E_WAVE = range(3)
