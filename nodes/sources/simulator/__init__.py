"""A seeded simulator of ECG, breathing, pressure and pulses, with known truth. A new `sim://NAME` is made of these."""

from .options import Options
from .simulation import Channel, Heartbeat, Simulation

__all__ = ["Channel", "Heartbeat", "Options", "Simulation"]
