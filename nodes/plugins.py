"""Registers what every study shares, and gathers what each study and each family of formats registers itself."""

from importlib import import_module
from pkgutil import iter_modules

from pulsegraph.engine import Plugin

from .views import NO_METHOD

_WITH_SENTENCES = (
    "pulse_beats", "qrs_beats", "flow_beats", "pwv", "arrival", "beat_levels", "breathing_rate", "fir", "conditions",
)  # fmt: skip
_SHARED = Plugin(
    "pulsegraph.nodes",
    nodes={
        "band_minimum": ".beats.band_minimum:BandMinimum",
        "flow_beats": ".beats.flow:FlowBeats",
        "pulse_beats": ".beats.pulse:PulseBeats",
        "qrs_beats": ".beats.qrs:QrsBeats",
        "r_trigger": ".beats.triggers:RTrigger",
        "pulse_trigger": ".beats.triggers:PulseTrigger",
        "select": ".filters.channels:Select",
        "scale": ".filters.channels:Scale",
        "invert": ".filters.channels:Invert",
        "fir": ".filters.fir:Fir",
        "derivative": ".filters.fir:Derivative",
        "lowpass": ".filters.iir:Lowpass",
        "highpass": ".filters.iir:Highpass",
        "bandpass": ".filters.iir:Bandpass",
        "notch": ".filters.iir:Notch",
        "resample": ".filters.resample:Resample",
        "band_power": ".general.band_power:BandPower",
        "breaths": ".general.breaths:Breaths",
        "epochs": ".general.epochs:Epochs",
        "expression": ".general.expression:Expression",
        "function": ".general.function:Function",
        "rolling": ".general.rolling:Rolling",
        "threshold": ".general.threshold:Threshold",
        "arrival": ".measures.arrival:ArrivalTime",
        "breathing_rate": ".measures.breathing:BreathingRate",
        "conditions": ".measures.conditions.node:Conditions",
        "device_delay": ".measures.delay:DeviceDelay",
        "beat_levels": ".measures.levels:BeatLevels",
        "pwv": ".measures.pwv:Pwv",
        "baroreflex": ".measures.variability.baroreflex:Baroreflex",
        "hrv": ".measures.variability.hrv:Hrv",
        "pulse_variation": ".measures.variability.pulse_variation:PulseVariation",
        "csv": ".sinks.csv:Csv",
        "lsl": ".sinks.lsl:Lsl",
        "mqtt": ".sinks.mqtt:Mqtt",
        "osc": ".sinks.osc:Osc",
        "recorder": ".sinks.recorder:Recorder",
        "report": ".sinks.html_report:Report",
        "window": ".sinks.window.node:Window",
        "input": ".sources.input:Input",
        "mqtt_rows": ".sources.mqtt_rows:MqttRows",
    },
    schemes={
        "sim": ".sources.sim_feed:SimFeed",
        "lsl": ".sources.lsl_feed:LslFeed",
        "labchart": ".sources.labchart_feed:LabChartFeed",
        "serial": ".sources.serial_feed:SerialFeed",
        "follow": ".sources.monitors.follow:FollowFeed",
        "hl7": ".sources.monitors.hl7:Hl7Feed",
        "mqtt": ".sources.mqtt_feed:MqttFeed",
        "mqtts": ".sources.mqtt_feed:MqttFeed",
    },
    simulations={
        "rest": ".sources.simulator:Simulation",
        "cold-pressor": ".sources.simulator.cold_pressor:ColdPressorSimulation",
    },
    sections={
        name: f".views.report.sections.{name}"
        for name in ("overview", "conditions", "results", "corrections", "ultrasound", "excerpt", "quality", "methods")
    },
    outcomes=dict.fromkeys(("hrv", "baroreflex"), ".measures.variability.outcomes"),
    methods={
        **{name: f".measures.variability.methods:{name}" for name in ("hrv", "baroreflex", "pulse_variation")},
        **{name: f".views.method_sentences:{name}" for name in _WITH_SENTENCES},
        **dict.fromkeys(("lowpass", "highpass", "bandpass", "notch"), ".views.method_sentences:described_filter"),
        **dict.fromkeys(("band_minimum", "select"), NO_METHOD),
    },
    titles={
        "b_a": "b/a",
        "b_a_abs": "|b/a|",
        "c_a": "c/a",
        "d_a": "d/a",
        "e_a": "e/a",
        "d_s_ratio": "d/s",
        "rate_bpm": "Heart rate",
        "arrival_ms": "Arrival time",
        "systolic_mmhg": "Systolic pressure",
        "diastolic_mmhg": "Diastolic pressure",
        "breathing_per_min": "Breathing rate",
        "sdnn": "SDNN",
        "rmssd": "RMSSD",
        "mean_nn": "Mean NN",
        "pnn50": "pNN50",
        "lf_hf_ratio": "LF/HF",
        "brs": "BRS",
    },
)


def _gather(parent: str) -> list[Plugin]:
    """The `PLUGIN` of each folder in a package, where it has one."""
    folders = [each.name for each in iter_modules(import_module(parent).__path__) if each.ispkg]
    packages = [import_module(f"{parent}.{name}") for name in folders]
    return [package.PLUGIN for package in packages if hasattr(package, "PLUGIN")]


PLUGINS = [_SHARED, *_gather("pulsegraph.nodes.formats"), *_gather("pulsegraph.nodes.studies")]
