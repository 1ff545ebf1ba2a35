"""An ultrasound scanner's screen, as a video, a still or DICOM, from which diameter and velocity are traced."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"ultrasound": ".kinds:FORMAT"})
