"""Ends a run on a full disk, and resumes it there: `python -m support.full_disk FOLDER HOW`, in a mount namespace."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pyxdf

from . import PULSEGRAPH
from .broker import Broker, Listener, wait_until

root, how = Path(sys.argv[1]), sys.argv[2]
disk, bed = root / "disk", root / "disk" / "bed"
disk.mkdir()
subprocess.run(["mount", "-t", "tmpfs", "-o", "size=5m", "tmpfs", disk], check=True)


def fill():
    with suppress(OSError), (disk / "filler").open("ab", buffering=0) as filler:
        while True:
            filler.write(bytes(4096))


with Broker(root) as broker, Listener(broker) as listener:
    words = ["sim://rest?rate_hz=250", "record=true", "report=true", f"mqtt={broker.url}?waveforms=true"]
    command = [*PULSEGRAPH, "run", "ecg", *words, "--realtime", "--resume", "--out", bed]
    batches = listener.messages["pulsegraph/bed/source"]

    def wait_for(seconds):
        count = len(batches)
        wait_until(lambda: len(batches) >= count + 4 * seconds)

    for last in (False, True):
        with subprocess.Popen(command, stdout=sys.stderr, env=os.environ | {"HOME": str(root)}) as child:
            try:
                wait_for(1)
                if last:
                    (disk / "filler").unlink()
                else:
                    fill()
                wait_for(2 if last else 6)
            finally:
                getattr(child, "terminate" if last else how)()
        if not last:
            fill()

files = [pyxdf.load_xdf(path)[0][0]["time_stamps"] for path in sorted(bed.glob("recording/*.xdf"))]
found = {
    "info": json.loads((bed / "run.json").read_bytes()),
    "between_files": [files[0][-1], files[1][0]],
    "status": child.returncode,
    "report": (bed / "report.html").read_text("utf-8"),
    "seqs": [seq for seq, _ in dict.fromkeys((each["seq"], each["time_s"]) for each in batches)],
    "run_ids": len({status["run_id"] for status in listener.messages["pulsegraph/bed/status"]}),
}
print(json.dumps(found))
