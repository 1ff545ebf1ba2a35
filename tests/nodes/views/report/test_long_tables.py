"""The quick reader of a few columns agrees with the full one, whatever the table."""

import numpy as np
import pytest

from pulsegraph.engine import UserError
from pulsegraph.nodes.views.report import long_tables
from pulsegraph.nodes.views.report.tables import read_table

TYPES = {"time_s": "float", "size": "float", "other": "float", "ok": "bool", "reason": "str"}
WANTED = {"time_s", "size", "ok", "reason", "absent"}
VERDICTS = ["true,", "false,motion", "false,zu früh"]
ROWS = [f"{k * 0.8:.6f},{['', '-1.5e-07', f'{k / 7:.8g}'][k % 3]},3,{VERDICTS[k % 5 % 3]}\n" for k in range(400)]
PLAIN = ",".join(TYPES) + "\n" + "".join(ROWS)
READABLE = {
    "plain": PLAIN,
    "torn": PLAIN + "999.0,1",
    "zeros of a power cut": PLAIN + "\0" * 40 + "\n",
    "quoted": PLAIN + '999.0,1,2,false,"a, b\nc"\n',
    "guarded": PLAIN + "999.0,1,2,false,'=1\n",
    "saved by a spreadsheet": "\ufeff" + PLAIN.replace("\n", "\r\n").replace("true", "TRUE"),
    "capitals": PLAIN.replace("true", "TRUE"),
    "a blank line": PLAIN + "\n",
}
DAMAGED = {
    "out of order": PLAIN + ROWS[0],
    "a cell moved to the next row": PLAIN + "998.0,1,2,true\n,999.0,1,2,true,\n",
    "a row in two": PLAIN + "998.0,1\n2,true,\n",
    "text for a number": PLAIN + "999.0,large,2,true,\n",
    "another column": PLAIN.replace("other", "mine"),
}


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(long_tables, "_SHORT_BYTES", 1000)
    monkeypatch.setattr(long_tables, "_LONG_BYTES", 1000)
    return tmp_path / "beats.csv"


@pytest.mark.parametrize("kind", READABLE)
def test_the_columns_are_those_of_the_full_reader(path, kind, monkeypatch):
    path.write_bytes(READABLE[kind].encode())
    whole = read_table(path, TYPES)
    if kind in ("plain", "torn"):
        monkeypatch.delattr(long_tables, "read_table")
    part = long_tables.read_columns(path, TYPES, WANTED)
    assert list(part) == ["time_s", "size", "ok", "reason"]
    for name, cells in part.items():
        np.testing.assert_array_equal(cells, whole[name])


@pytest.mark.parametrize("kind", DAMAGED)
def test_a_damaged_table_is_refused(path, kind):
    path.write_bytes(DAMAGED[kind].encode())
    with pytest.raises(UserError, match="not as the run wrote it"):
        long_tables.read_columns(path, TYPES, WANTED)
