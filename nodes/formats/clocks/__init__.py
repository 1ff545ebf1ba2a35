"""The one model of a device's time stamps, for live streams and for XDF files. docs/clocks.md describes it."""
