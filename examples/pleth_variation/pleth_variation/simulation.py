"""`sim://ventilated`: a subject whose pulse shrinks with each breath, by a known share."""

import math

from pydantic import Field

from pulsegraph.nodes.sources.simulator import Heartbeat, Options, Simulation


class VentilatedOptions(Options):
    """`variation_pct` is the truth."""

    variation_pct: float = Field(20.0, ge=0, le=40)
    breathing_depth: float = Field(0.0, ge=0, le=5)


class Ventilated(Simulation):
    """The resting subject, with the height of each pulse set by the breath."""

    options_class = VentilatedOptions
    options: VentilatedOptions

    def vary(self, beat: Heartbeat) -> Heartbeat:
        inflation = (1 + math.sin(2 * math.pi * self.options.breathing_hz * beat.r_s)) / 2
        return beat._replace(height=1 - inflation * self.options.variation_pct / 100)
