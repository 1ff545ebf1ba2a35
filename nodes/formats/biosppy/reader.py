"""Lines such as `# Labels:= PPG`, and then a column for each label."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime
from itertools import takewhile
from pathlib import Path

from ..reader import Format, Hints, number_in
from ..tables.cells import find_separator, split
from ..tables.layout import Column
from ..tables.line_table import LineTable, bare_line, stated_layout

_RATE = "Sampling Rate (Hz)"


class SimpleText(LineTable):
    """Only the rate is required."""

    format = "BioSPPy text"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        lines, _ = self._first_lines()
        header = list(takewhile(lambda line: line[:1] in ("#", ""), map(bare_line, lines)))
        fields = {key.strip("# "): value.strip() for key, _, value in (line.partition(":=") for line in header)}
        labels, units = (re.split(r"\t", fields.get(key, "")) for key in ("Labels", "Units"))
        if "Labels" not in fields and (body := lines[len(header) :]):
            labels = [""] * len(split(bare_line(body[0]), find_separator(body)))
        units = units * len(labels) if len(units) == 1 else units + [""] * len(labels)
        columns = [Column(label, unit) for label, unit in zip(labels, units, strict=False)]
        with self.parsing():
            self._layout = stated_layout(lines, len(header), columns, self)
            rate_hz = number_in(fields.get(_RATE, "").replace(",", "."), float)
        with suppress(ValueError):
            self.start = datetime.fromisoformat(fields.get("Date", ""))
        self._arrange_stated(columns, rate_hz)
        if len(labels) == 1:
            self.aliases[f"Labels:= {labels[0]}"] = self.streams[0].channels[0]


FORMAT = Format(
    "BioSPPy text",
    lambda head: bool(head.text and head.text.startswith("# Simple Text Format") and f"{_RATE}:=" in head.text),
    SimpleText,
)
