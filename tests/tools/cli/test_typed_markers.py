import json
import os
import subprocess
import sys

import pytest

from support import PULSEGRAPH, cli, sets


def table(folder, length_s):
    (folder / "in.csv").write_text("ppg\n" + "1\n2\n3\n2\n1\n" * int(2 * length_s))
    return folder / "in.csv"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_typed_lines_become_markers_and_the_terminal_is_restored(tmp_path):
    import termios

    def read_until(words):
        seen = b""
        while words not in seen:
            seen += os.read(master, 4096)

    master, terminal = os.openpty()
    before = termios.tcgetattr(terminal)
    command = [
        *PULSEGRAPH,
        "run",
        "record",
        *sets(input=table(tmp_path, 280), rate_hz=10),
        "--realtime",
        "--out",
        tmp_path,
    ]
    options = {"stdin": terminal, "stderr": terminal, "env": os.environ | {"TERM": "xterm"}, "start_new_session": True}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, **options) as run:
        try:
            read_until(b"0:00:01")
            os.write(master, "wrong\x1bcuff 40 [µx\x7f]\x1b[A".encode())
            read_until("marker: cuff 40 [µ]_".encode())
            os.write(master, b"\n\n")
            read_until(b"marker 2")
            read_until(b"\x1b[2K")
        finally:
            run.terminate()
    after = termios.tcgetattr(terminal)
    os.close(master), os.close(terminal)
    assert (run.returncode, after) == (0, before)
    markers = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))["sources"]["source"]["markers"]
    assert [marker["text"] for marker in markers] == ["cuff 40 [µ]", "marker 2"]


def test_piped_input_is_left_alone(tmp_path):
    done = cli(
        "run", "record", *sets(input=table(tmp_path, 0.5), rate_hz=10), "--realtime", "--out", tmp_path, input="a\n"
    )
    assert (done.returncode, "marker" in done.stderr) == (0, False)
    assert json.loads((tmp_path / "run.json").read_text())["sources"]["source"]["markers"] == []
