"""A simulated sweep of probe pressure, against its truth."""

import numpy as np

from pulsegraph.engine import Graph
from pulsegraph.nodes.sources.sim_feed import simulation
from pulsegraph.nodes.studies.leg.simulation import contact_pressure


def sweep(seed: int, force: bool) -> list[float]:
    """The errors in % going up and going down, then the CV of |b/a| there and its change between the two."""
    rate_bpm, diastolic, pulse, compliance = np.random.default_rng(seed).uniform((55, 60, 35, 0.03), (90, 95, 60, 0.09))
    address = (
        f"sim://contact-pressure?rate_hz=250&noise=0.01&seed={seed}&heart_rate_bpm={rate_bpm}&diastolic_mmhg={diastolic}"
        f"&pulse_pressure_mmhg={pulse}&compliance_per_mmhg={compliance}"
    )
    truth = simulation(address)
    assert isinstance(truth, contact_pressure.ContactSimulation)
    graph = Graph.load("contact-pressure", input=address, force="force" if force else None, report=False)
    found = graph.run(collect=()).summary["contact_pressure"]
    up, down = found["optima"]
    assert (up["direction"], down["direction"]) == ("up", "down")
    kpa = [each["pressure_kpa"] if force else float(truth.probe_kpa(each["time_s"])) for each in (up, down)]
    errors = [100 * abs(each / truth.optimal_kpa() - 1) for each in kpa]
    return [*errors, found["optimal_beats"]["b_a_cv_pct"], 100 * abs(up["b_a_abs"] / down["b_a_abs"] - 1)]
