"""The simulated bed of the ICU benchmarks: two pulse probes, an ECG and arterial pressure."""

from typing import Any

CHANNELS: dict[str, Any] = {"distal": "distal", "distance_m": 0.5, "ecg": "ecg", "pressure": "pressure"}
STEADY = "pwv_rise_m_s=0&systolic_rise_mmhg=0"


def address(*options: str) -> str:
    """`sim://sepsis` with four channels."""
    return "&".join(["sim://sepsis?resp=false", *options])
