"""Tables in text files and workbooks: of signals, of a few typed readings, and of a run's own rows."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"workbook": ".text_table:WORKBOOK", "text_table": ".text_table:TEXT"})
