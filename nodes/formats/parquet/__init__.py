"""Tables in Parquet files."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"parquet": ".reader:FORMAT"})
