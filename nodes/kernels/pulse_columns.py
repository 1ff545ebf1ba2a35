"""The table that the pulse kernels fill in, with a row for each pulse."""

# Points are in samples of the smoothed wave, counted from AT, and so are INTERVAL, END and SHIFT.
AT, FOOT, MINIMUM, STEEPEST, A, PEAK, NOTCH, DIASTOLIC, B, C, D, E = range(12)
B_A, C_A, D_A, E_A, D_S, BASELINE, AMPLITUDE, A_HEIGHT, INTERVAL, END, QUALITY, REASON = range(12, 24)
PULSE_LIKE = 24
"""1 if it rises as a pulse does, though it may be too weak or misshapen to measure."""
FOLLOWS = 25
"""1 if it can be trusted to be the very next heartbeat after the pulse before."""
RHYTHM, SHIFT, COLUMNS = range(26, 29)

# The values of REASON.
OK, FLAT, CLIPPED, MOTION, ECTOPIC, GAP, INVERTED, NO_PULSE, WEAK = range(9)
