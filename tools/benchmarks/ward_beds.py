"""A ward of live LSL beds, each 4 channels at 1 kHz, recording and publishing. Senders and broker share the machine."""

import argparse
import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from numpy.typing import NDArray

from pulsegraph.engine.store import peek_manifest
from pulsegraph.nodes.formats.batch import Samples
from pulsegraph.nodes.formats.recording.replay import Replay
from pulsegraph.nodes.sources.sim_feed import simulation
from support.bed import CHANNELS, STEADY, address
from support.broker import MOSQUITTO
from support.lsl_network import LslNetwork

from ._processes import cpu_s, family

_RATE_HZ = 1000
_CHUNK_S = 0.1
_BEDS_A_SENDER = 25
# Otherwise an outlet's thread takes the core for each single sample, and the senders cost half as much as the beds.
_SENDERS_UNDER = ("chrt", "--batch", "0")
_MOST_LAG_S = 5.0
_SETTLE_S = 10.0

# In a network of their own.
_BROKER_PORT = 18830
_METRICS_PORT = 18831

_BROKER = f"listener {_BROKER_PORT} 127.0.0.1\nallow_anonymous true\nuser root\nmax_queued_messages 1000000\n"
_SUBSCRIBER = ("mosquitto_sub", "-h", "127.0.0.1", "-p", _BROKER_PORT, "-v", "-t", "pulsegraph/#")
_SCRAPER = f"""
import re, time, urllib.request as web
while True:
    time.sleep(2)
    try:
        page = web.build_opener(web.ProxyHandler({{}})).open("http://127.0.0.1:{_METRICS_PORT}/metrics").read().decode()
    except OSError:
        continue
    lags = [float(each) for each in re.findall(r"(?m)^pulsegraph_bed_lag_seconds.* (.+)$", page)]
    print(time.monotonic(), len(lags), max(lags, default=0), flush=True)
"""


class Trial(NamedTuple):
    """How a ward fared. CPU, memory and lag are taken while all its beds were running."""

    beds: int
    start_s: float
    """Until the last bed had its first sample."""
    whole_beds: int
    """Those that ended well, and recorded exactly what was sent for their whole duration."""
    messages: int
    spooled_messages: int
    """Those that were still unsent at the stop, and wait on disk for a resume."""
    missing_messages: int
    worst_lag_s: float
    last_lag_s: float
    ward_cores: float
    rig_cores: float
    """The senders, the broker and its subscriber."""
    memory_mb: float
    """Shared pages are counted once."""

    @property
    def holds(self) -> bool:
        return self.whole_beds == self.beds and not self.missing_messages and self.worst_lag_s <= _MOST_LAG_S

    def __str__(self) -> str:
        return (
            f"{self.beds} beds: {'HOLDS' if self.holds else 'FAILS'}; {self.whole_beds} recorded every sample; "
            f"{self.messages} messages, {self.spooled_messages} left in the spools, {self.missing_messages} missing; "
            f"lag at most {self.worst_lag_s:.2f} s, "
            f"{self.last_lag_s:.2f} s at the end; "
            f"{self.ward_cores:.2f} cores and {self.memory_mb:.0f} MB, and {self.rig_cores:.2f} cores for senders and "
            f"broker; all running after {self.start_s:.0f} s"
        )


def trial(count: int, seconds: float) -> Trial:
    """Run `count` beds together for `seconds`. Those that are first to start run longer."""
    source = simulation(address(STEADY, "rhythm=steady", "artefacts_per_h=0"), duration_s=60)
    blocks = (item for batch in source.batches(range(4)) for item in batch)
    values = np.concatenate([item.values for item in blocks if isinstance(item, Samples)]).astype(np.float32)
    names = [f"bed{number}" for number in range(count)]
    spec = source.spec
    with LslNetwork(outlets=count) as network:
        folder = network.folder
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        shared = CHANNELS | {"mqtt": f"mqtt://127.0.0.1:{_BROKER_PORT}", "report": False}
        beds = {name: {"set": {"input": f"lsl://{name}"}} for name in names}
        (folder / "ward.yaml").write_text(json.dumps({"set": shared, "beds": beds}))
        (folder / "broker.conf").write_text(_BROKER)
        stream = network.stream("", values, _RATE_HZ, labels=spec.channels, units=spec.units)
        rig = [network.popen([MOSQUITTO, "-c", folder / "broker.conf"], **quiet)]
        for first in range(0, count, _BEDS_A_SENDER):
            own = [stream | {"name": name} for name in names[first : first + _BEDS_A_SENDER]]
            rig.append(network.send(*own, chunk_s=_CHUNK_S, under=_SENDERS_UNDER))
        time.sleep(1)
        with (folder / "messages").open("wb") as messages, (folder / "ward.log").open("wb") as log:
            rig.append(network.popen(_SUBSCRIBER, stdout=messages))
            options = ["--out", folder / "out", "--metrics", _METRICS_PORT]
            began = time.monotonic()
            command = [Path(sys.executable).with_name("pulsegraph"), "ward", folder / "ward.yaml", *options]
            ward = network.popen(command, stdout=log, stderr=log)
        scraper = network.popen([sys.executable, "-c", _SCRAPER], stdout=subprocess.PIPE, text=True)
        assert scraper.stdout
        readings = ([float(word) for word in line.split()] for line in scraper.stdout)
        limit_s = began + 120 + count
        all_up = next(at for at, running, _ in readings if running == count or at > limit_s)
        next(at for at, _, _ in readings if at > all_up + _SETTLE_S)
        groups = [family(ward.pid), [each for child in rig for each in family(child.pid)]]
        before = [cpu_s(group) for group in groups]
        since = time.monotonic()
        worst_s = 0.0
        for at, running, lag_s in readings:
            worst_s = max(worst_s, lag_s if running == count else np.inf)
            if at > all_up + seconds:
                break
        cores = [(cpu_s(group) - then) / (time.monotonic() - since) for group, then in zip(groups, before, strict=True)]
        memory_mb = sum(getattr(use := each.memory_full_info(), "pss", use.uss) for each in groups[0]) / 1e6
        ward.terminate()
        ward.wait()
        size = -1
        while size < (size := (folder / "messages").stat().st_size):  # the subscriber may be behind
            time.sleep(3)
        broken = [name for name in names if not _whole(folder / "out" / name, values, seconds - _MOST_LAG_S)]
        for name in broken[:5]:
            info = dict(peek_manifest(folder / "out" / name) or {})
            print(name, {key: info.get(key) for key in ("status", "gaps", "losses", "parts", "notices")})
            print(*re.findall(rf"(?m)^.*\b{name}:.*", (folder / "ward.log").read_text()), sep="\n")
        whole = count - len(broken)
        return Trial(
            count, all_up - began, whole, *_messages(folder, names), worst_s, lag_s, cores[0], cores[1], memory_mb
        )


def _whole(folder: Path, sent: NDArray[np.float32], least_s: float) -> bool:
    """Whether the recording is the sent loop, sample for sample, from wherever the bed joined it."""
    info = peek_manifest(folder)
    if not info or info["status"] != "stopped" or info["losses"]:
        return False
    # The comparison shows whether a short gap lacks a sample. It cannot see one at the end, or one of whole loops.
    if any(gap["end_s"] is None or gap["end_s"] - gap["start_s"] > _MOST_LAG_S for gap in info["gaps"]):
        return False
    items = (item for batch in Replay(folder).batches(print) for item in batch)
    got = np.concatenate([item.values for item in items if isinstance(item, Samples)])
    first = int((sent == got[0]).all(axis=1).argmax())
    return len(got) >= least_s * _RATE_HZ and np.array_equal(got, sent[(first + np.arange(len(got))) % len(sent)])


def _messages(folder: Path, names: list[str]) -> tuple[int, int, int]:
    """How many rows reached the subscriber, how many more are in the spools, and how many are in neither place."""
    seen = set()
    with (folder / "messages").open(encoding="utf-8") as lines:
        for line in lines:
            if found := re.match(r'pulsegraph/(\w+)/(?!status )(\S+) .*"seq": ?(\d+)', line):
                seen.add(found.groups())
    infos = (peek_manifest(folder / "out" / name) for name in names)
    sinks = [info["details"]["publish"] for info in infos if info]
    absent = sum(sum(sink["last_seq"].values()) for sink in sinks) - len(seen)
    spooled = min(sum(sink["unsent"] for sink in sinks), absent)  # one may have arrived and not been acknowledged
    return len(seen), spooled, absent - spooled


def find_most(count: int, seconds: float, minutes: float) -> None:
    """Short trials: half as many beds again until one fails, and then the middle, for as long as there is time."""
    deadline = time.monotonic() + 60 * minutes
    held = 0
    failed = 0
    while count > held and time.monotonic() < deadline:
        print(found := trial(count, seconds), flush=True)
        held, failed = (count, failed) if found.holds else (held, count)
        room = int(0.8 * psutil.virtual_memory().available / 1e6 / (found.memory_mb / count))
        count = (held + failed) // 2 if failed else min(count * 3 // 2 + 1, room)
        if failed and failed - held <= held / 10:
            break
    print(f"most beds held: {held}; " + (f"{failed} failed" if failed else "time or memory ended the search"))


def main() -> None:
    """A ward holds if it records every sample, publishes every row, and no bed trails by more than 5 s."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=150)
    parser.add_argument("--seconds", type=float, help="600, or 40 for each trial of --find")
    parser.add_argument("--find", type=float, metavar="MINUTES", help="look for the most beds, starting at --beds")
    given = parser.parse_args()
    if sys.platform != "linux" or not shutil.which(_SUBSCRIBER[0]):
        sys.exit("This needs Linux, with the packages mosquitto and mosquitto-clients.")
    if given.find:
        find_most(given.beds, given.seconds or 40, given.find)
    else:
        print(found := trial(given.beds, given.seconds or 600))
        sys.exit(not found.holds)
