"""The leg studies: a probe's contact pressure, the thigh cuff protocol, and three probes along a leg."""

from pulsegraph.engine import Plugin

from ...views import NO_METHOD

PLUGIN = Plugin(
    __name__,
    nodes={
        "contact_pressure": ".contact_pressure:ContactPressure",
        "probe_drift": ".contact_pressure:ProbeDrift",
        "pulse_contours": ".contours:PulseContours",
        "spanning_pwv": ".leg:SpanningPwv",
        "leg": ".leg:Leg",
        "occlusion": ".occlusion:Occlusion",
        "opp": ".opp:Opp",
    },
    sections={"contact_pressure": ".report.contact_pressure", "occlusion": ".report.occlusion", "leg": ".report.leg"},
    outcomes={name: f".outcomes.{name}" for name in ("contact_pressure", "occlusion", "leg")},
    methods={
        "contact_pressure": ".methods:contact_pressure",
        "occlusion": ".methods:occlusion",
        "leg": ".methods:leg",
        "spanning_pwv": "pulsegraph.nodes.views.method_sentences:pwv",
        **dict.fromkeys(("opp", "probe_drift", "pulse_contours"), NO_METHOD),
    },
    panels={"contact_pressure": ".panel:Guidance"},
    simulations={
        "contact-pressure": ".simulation.contact_pressure:ContactSimulation",
        "occlusion": ".simulation.occlusion:OcclusionSimulation",
        "leg": ".simulation.leg:LegSimulation",
    },
    titles={"third_pwv_m_s": "PWV to the third probe", "third_b_a_abs": "|b/a| at the third probe"},
)
