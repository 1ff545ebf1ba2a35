"""One artery's diameter, velocity and pressure: local wave speed, Doppler indices and wall stiffness."""

from pulsegraph.engine import Plugin

from ...views import NO_METHOD

PLUGIN = Plugin(
    __name__,
    nodes={
        "doppler": ".doppler:Doppler",
        "left_right": ".doppler:LeftRight",
        "stiffness": ".stiffness:Stiffness",
        "wave_speed": ".wave_speed:WaveSpeed",
        "artery_waves": ".waves:ArteryWaves",
    },
    sections={"wave_speed": ".report.wave_speed", "artery_indices": ".report.indices"},
    outcomes={"wave_speed": ".outcomes"},
    methods={
        "wave_speed": ".methods:wave_speed",
        "doppler": ".methods:doppler",
        "stiffness": ".methods:stiffness",
        **dict.fromkeys(("artery_waves", "left_right"), NO_METHOD),
    },
    panels={"loop": ".panel:LoopPanel", "doppler": ".panel:Indices"},
    simulations={"artery": ".simulation:ArterySimulation"},
    titles={
        "c_m_s": "Wave speed",
        "reflection_ms": "Reflection time",
        "beta": "Stiffness β",
        "bramwell_hill_m_s": "Bramwell-Hill speed",
        "young_modulus_kpa": "Young's modulus",
        "resistance_mmhg_min_ml": "Resistance",
    },
)
