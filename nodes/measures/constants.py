"""Physical constants that more than one study uses."""

KPA_PER_MMHG = 0.133322
BLOOD_KG_M3 = 1060.0
