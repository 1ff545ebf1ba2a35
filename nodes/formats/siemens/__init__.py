"""The physiological logs of Siemens MRI scanners."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"siemens_pmu": ".pmu:FORMAT", "siemens_tics": ".tics:FORMAT"})
