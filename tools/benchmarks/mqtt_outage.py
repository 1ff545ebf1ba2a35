"""Shuts the broker down in the middle of a paced run, and counts what a subscriber ends up with."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from support.broker import MOSQUITTO, Broker, Listener, wait_until


def main() -> None:
    """Print the figures, and fail if a message is missing or out of order."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outage-s", type=float, default=60.0)
    outage_s = parser.parse_args().outage_s
    if not MOSQUITTO:
        sys.exit("This benchmark needs mosquitto.")
    with tempfile.TemporaryDirectory() as scratch, Broker(Path(scratch)) as broker, Listener(broker) as listener:
        command = [sys.executable, "-m", "pulsegraph.tools", "run", "pwv", "--realtime", "--out", f"{scratch}/run"]
        for each in (
            f"input=sim://rest?duration_s={outage_s + 20}",
            "distance_m=0.5",
            f"mqtt={broker.url}?waveforms=true",
        ):
            command += ["--set", each]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
            wait_until(lambda: listener.messages["pulsegraph/run/pwv"])
            broker.stop()
            time.sleep(outage_s)
            broker.start()
        last = listener.farewell("run")["last_seq"]
    whole = all(listener.seqs(topic) == list(range(1, seq + 1)) for topic, seq in last.items())
    came = sum(len(listener.seqs(topic)) for topic in last)
    twice = sum(len(listener.messages[topic]) for topic in last)
    print(
        f"Broker away for {outage_s:g} s: {came} of {sum(last.values())} messages on {len(last)} topics came, "
        f"{'all' if whole else 'NOT all'} in order, {twice - came} of them twice."
    )
    sys.exit(run.returncode or not whole)
