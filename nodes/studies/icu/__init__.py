"""The bedside over days: trends, their change from baseline, and alarms."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(
    __name__,
    nodes={
        "alarms": ".alarms:Alarms",
        "trend": ".trend:Trend",
    },
    sections={"trend": ".report.trend"},
    panels={"changes": ".panel:Changes", "alarms": ".panel:AlarmList"},
    simulations={"sepsis": ".simulation:SepsisSimulation"},
    titles={"mean_mmhg": "Mean pressure"},
    trends={"trend": ".report.patient_trend"},
)
