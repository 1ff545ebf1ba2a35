"""Flow-mediated dilation: how far an artery widens after a cuff's release."""

from pulsegraph.engine import Plugin

from ...views import NO_METHOD

PLUGIN = Plugin(
    __name__,
    nodes={
        "dilation": ".dilation:Dilation",
        "end_diastoles": ".diastoles:EndDiastoles",
        "mean_velocities": ".velocities:MeanVelocities",
    },
    sections={"dilation": ".report"},
    outcomes={"dilation": ".outcomes"},
    methods={
        "dilation": ".methods:dilation",
        **dict.fromkeys(("end_diastoles", "mean_velocities"), NO_METHOD),
    },
    panels={"dilation": ".panel:DiameterPanel"},
    simulations={"dilation": ".simulation:DilationSimulation"},
    titles={"peak_pct": "Peak dilation", "change_pct": "Change"},
)
