"""Flow-mediated dilation: how far an artery widens after a cuff's release."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(
    __name__,
    nodes={
        "dilation": ".dilation:Dilation",
        "end_diastoles": ".diastoles:EndDiastoles",
        "mean_velocities": ".velocities:MeanVelocities",
    },
    sections={"dilation": ".report"},
    panels={"dilation": ".panel:DiameterPanel"},
    simulations={"dilation": ".simulation:DilationSimulation"},
    titles={"peak_pct": "Peak dilation", "change_pct": "Change"},
)
