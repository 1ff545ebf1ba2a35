"""A ward whose beds all come over one HL7 connection from python-hl7, which restarts half way. One bed is killed."""

import argparse
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import psutil
from hl7.client import MLLPClient

from pulsegraph.engine.store import peek_manifest
from support.monitors import free_port, is_as_sent, mindray, recorded
from support.ward import Ward

from ._processes import cpu_s, family

_OUTAGE_S = 20
_SETTLE_S = 30


def _connect(port: int) -> MLLPClient:
    for _ in range(600):
        try:
            return MLLPClient("127.0.0.1", port)
        except ConnectionRefusedError:
            time.sleep(0.1)
    sys.exit("The ward does not listen.")


def _send(ward: Ward, port: int, beds: int, seconds: int, kill: bool) -> float:
    """Send in real time, and return how long it took. A restart repeats one second, and then sends what it missed."""
    client = _connect(port)
    start = datetime.now(UTC).replace(microsecond=0)
    began = time.monotonic()
    restart = seconds // 2
    for second in [*range(restart + 1), *range(restart, seconds)]:
        time.sleep(max(began + second + 1 - time.monotonic(), 0))
        for bed in range(beds):
            message = mindray(second, str(bed), seed=bed, patient=f"47110{bed}", start=start)
            if f"MSA|AA|{bed}-{second}\r".encode() not in client.send_message(message):
                sys.exit("A message was not acknowledged.")
        if second == restart:
            restart = -1
            client.close()
            time.sleep(_OUTAGE_S)
            client = _connect(port)
        if kill and second == seconds * 3 // 4:
            psutil.Process(ward.runs("bed-0")).kill()
    client.close()
    return time.monotonic() - began


def main() -> None:
    """It holds if every bed has recorded exactly the samples that were sent, at their times."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=32)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--no-kill", action="store_true", help="leave every bed running")
    given = parser.parse_args()
    port = free_port()
    beds = {f"bed-{bed}": {"set": {"input": f"hl7://127.0.0.1:{port}/{bed}"}} for bed in range(given.beds)}
    shared = {"ecg": "ecg", "pressure": "abp", "report": False}
    with tempfile.TemporaryDirectory() as folder, Ward(Path(folder), beds, set=shared) as ward:
        took_s = _send(ward, port, given.beds, given.seconds, not given.no_kill)
        processes = family(ward.process.pid)
        cores = cpu_s(processes) / took_s
        memory_mb = sum(getattr(use := each.memory_full_info(), "pss", use.uss) for each in processes) / 1e6
        time.sleep(_SETTLE_S)
        status = ward.stop()
        whole = [is_as_sent(recorded(ward.out / name), given.seconds, bed) for bed, name in enumerate(beds)]
        manifests = [peek_manifest(ward.out / name) for name in beds]
        with_gaps = sum(bool(each and each["gaps"]) for each in manifests)
        print(
            f"{sum(whole)} of {given.beds} beds recorded every sample of {given.seconds} s; {with_gaps} list a gap; "
            f"status {status}; {cores:.2f} cores and {memory_mb:.0f} MB; sending took {took_s:.0f} s"
        )
        if not all(whole):
            print(ward.log[-4000:])
    sys.exit(not all(whole))
