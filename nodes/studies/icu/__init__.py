"""The bedside over days: trends, their change from baseline, and alarms."""

from pulsegraph.engine import Plugin

from ...views import NO_METHOD

PLUGIN = Plugin(
    __name__,
    nodes={
        "alarms": ".alarms:Alarms",
        "trend": ".trend:Trend",
    },
    sections={"trend": ".report.trend"},
    outcomes={"trend": ".outcomes"},
    methods={
        "trend": ".methods:trend",
        **dict.fromkeys(("alarms",), NO_METHOD),
    },
    panels={"changes": ".panel:Changes", "alarms": ".panel:AlarmList"},
    simulations={"sepsis": ".simulation:SepsisSimulation"},
    titles={"mean_mmhg": "Mean pressure", "ppv_pct": "Pulse pressure variation"},
    trends={"trend": ".report.patient_trend"},
)
