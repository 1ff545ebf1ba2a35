"""Bedside monitors. Each decoder gives `records`, and one `assembler` times them, for files and live inputs alike."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(
    __name__, formats={"vital": ".vital_files:FORMAT", "vscapture": ".vscapture:FORMAT", "hl7": ".hl7_log:FORMAT"}
)
