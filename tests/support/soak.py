"""A live, recorded `icu` bed under random faults, several at once, and an audit of what it leaves. Linux only.

A round has a small disk of its own, so it runs as `python -m support.soak FOLDER SEED FAULTS` in a mount namespace.
"""

import json
import os
import random
import re
import select
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from html import unescape
from pathlib import Path

import numpy as np
import pyxdf

from pulsegraph.nodes.views.report import write_report

from . import PULSEGRAPH, read_table
from .broker import Broker, Listener, wait_until
from .terminal import Terminal

UNSHARE = ["unshare", "--map-root-user", "--mount"]
RATE_HZ = 100
HARMLESS = ["pause", "unplug", "broker away", "broker frozen", "stall", "kill", "stop"]
HARMFUL = ["fill", "fill", "fill", "delete", "rename", "remove a file", "replace a table"]
_ANOTHER_RUN = {"run.json": b'{"run_id": "another"}', "beats.csv": b"time_s\n"}
# A recorder whose memory is full after a few seconds, and not after hours.
_SMALL_MEMORY = """
from pulsegraph.nodes.sinks.recorder import Recorder
from pulsegraph.tools.cli import main
Recorder.most_waiting_bytes = 8000
main()
"""


def can_mount():
    command = [*UNSHARE, "mount", "-t", "tmpfs", "tmpfs", "/mnt"]
    return bool(shutil.which("unshare")) and subprocess.run(command, capture_output=True, check=False).returncode == 0


def soak_round(folder, seed, faults):
    """The findings of one round. Odd seeds run under a ward, and one in four has only harmless faults."""
    command = [*UNSHARE, sys.executable, "-m", __name__, str(folder), str(seed), str(faults)]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout)


def wave(numbers):
    phase = numbers / RATE_HZ % 0.8
    return np.rint(500 + 300 * np.exp(-(((phase - 0.2) / 0.07) ** 2)) + 120 * np.exp(-(((phase - 0.42) / 0.09) ** 2)))


class Board:
    """Prints its time, a pulse, and each sample's number with a changing sign, so that it passes for no counter."""

    def __init__(self, link):
        self.link, self.sent, self._ends, self._lock = link, 0, None, threading.Lock()
        self.address = f"serial://{link}?columns=millis,ppg,tag"
        self.plug()
        threading.Thread(target=self._send, daemon=True).start()

    def plug(self):
        import pty
        import tty

        with self._lock:
            self._ends, self._rest = pty.openpty(), b""
            tty.setraw(self._ends[1])
            os.set_blocking(self._ends[0], False)
            self.link.symlink_to(os.ttyname(self._ends[1]))

    def unplug(self):
        with self._lock:
            self.link.unlink()
            for end in self._ends:
                os.close(end)
            self._ends = None

    def _send(self):
        began = time.monotonic()
        while True:
            time.sleep(0.02)
            numbers = np.arange(self.sent, int((time.monotonic() - began) * RATE_HZ))
            self.sent += len(numbers)
            lines = "".join(
                f"{10 * n},{v:.0f},{-n if n % 2 else n}\n" for n, v in zip(numbers, wave(numbers), strict=True)
            )
            with self._lock, suppress(OSError):
                if self._ends and select.select([], [self._ends[0]], [], 0)[1]:
                    data = self._rest or lines.encode()  # whole lines are lost, and never a part of one
                    self._rest = data[os.write(self._ends[0], data) :]


class Round:
    def __init__(self, root, seed, broker):
        self.root, self.disk, self.home = root, root / "disk", root / "home"
        self.chance, self.ward, self.broker = random.Random(seed), bool(seed % 2), broker
        self.board = Board(root / "tty")
        self.params = {"input": self.board.address, "ppg": "ppg", "beats": True, "report": False, "mqtt": broker.url}
        self.strangers, self.run_id, self.going = {}, None, True
        self.log = ""
        self.disk.mkdir()
        self.home.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=60m", "tmpfs", self.disk], check=True)
        (root / "ward.yaml").write_text(json.dumps({"version": 1, "beds": {"bed": {"set": self.params}}}))

    def start(self, folder):
        if self.ward:
            command = [*PULSEGRAPH, "ward", self.root / "ward.yaml", "--out", self.disk]
        else:
            words = [f"{name}={value}" for name, value in self.params.items()]
            command = [sys.executable, "-c", _SMALL_MEMORY, "run", "icu", *words, "--out", folder, "--resume"]
        self.terminal = Terminal(command, HOME=str(self.home))

    def folder(self):
        """Where the run is now."""
        for path in [*self.disk.glob("*/run.json"), *self.home.glob("*/run.json")]:
            with suppress(OSError, ValueError):
                if json.loads(path.read_bytes())["run_id"] == self.run_id:
                    return path.parent
        return None

    def pid(self):
        if not self.ward:
            return self.terminal.process.pid if self.terminal.process.poll() is None else None
        import psutil

        with suppress(psutil.Error):
            for child in psutil.Process(self.terminal.process.pid).children(recursive=True):
                if child.ppid() != self.terminal.process.pid:
                    return child.pid
        return None

    def keep_running(self):
        """What a service manager does, with an operator who has read where the run went."""
        if not self.ward and self.terminal.process.poll() is not None:
            self.log += self.terminal.close()
            if folder := self.folder():
                return self.start(folder)
            folder = self.home / f"anew-{time.monotonic_ns()}"
            self.start(folder)
            self.learn_id(folder)
        return None

    def learn_id(self, folder):
        wait_until(lambda: (folder / "recording" / "00001.xdf").exists())
        self.run_id = json.loads((folder / "run.json").read_bytes())["run_id"]

    def begin(self, kind):
        """Bring a fault about. Returns what ends it, or False if it cannot happen just now."""
        folder, pid = self.folder(), self.pid()
        if kind == "fill":
            with suppress(OSError), (self.disk / "filler").open("wb", buffering=0) as filler:
                while True:
                    filler.write(bytes(1 << 20))
            return (self.disk / "filler").unlink
        if kind == "pause":
            self.terminal.type("\x13")
            return lambda: self.terminal.type("\x11")
        if kind == "unplug":
            self.board.unplug()
            return self.board.plug
        if kind == "broker away" and self.broker.process.poll() is None:
            self.broker.process.kill()
            self.broker.process.wait()
            return self.broker.start
        if kind == "broker frozen" and (process := self.broker.process).poll() is None:
            process.send_signal(signal.SIGSTOP)
            return lambda: process.send_signal(signal.SIGCONT)
        if kind in ("kill", "stop", "stall") and pid:
            _signal(pid, {"kill": signal.SIGKILL, "stop": signal.SIGTERM, "stall": signal.SIGSTOP}[kind])
            return lambda: _signal(pid, signal.SIGCONT) if kind == "stall" else None
        # What goes while no process has it is gone with its run.json, and only a ward can tell of that.
        if kind in HARMFUL and folder and (kind != "delete" or self.ward or self.is_fresh(folder)):
            with suppress(OSError):
                self.spoil(kind, folder)
            return lambda: None
        return False

    def is_fresh(self, folder):
        with suppress(OSError):
            return any(time.time() - path.stat().st_mtime < 0.4 for path in folder.glob("recording/*"))
        return False

    def spoil(self, kind, folder):
        if kind == "delete":
            shutil.rmtree(folder, ignore_errors=True)
        elif kind == "rename":
            folder.rename(folder.with_name(f"archived-{self.chance.randrange(10**9)}"))
            self.spare_runs[self.disk if self.disk in folder.parents else self.home].pop().rename(folder)
            self.strangers[folder] = _ANOTHER_RUN
        elif kind == "remove a file":
            self.chance.choice(sorted([*folder.glob("*.csv"), *folder.glob("recording/*.xdf")]) or [folder]).unlink()
        else:
            shutil.copy(folder / "beats.csv", folder / "saved")
            (folder / "saved").replace(folder / "beats.csv")

    def play(self, kinds, count):
        self.spare_runs = {place: _make_other_runs(place / ".spare", count) for place in (self.disk, self.home)}
        self.start(self.disk / "bed")
        self.learn_id(self.disk / "bed")
        standing, done, next_s = {}, Counter(), time.monotonic() + 2
        while standing or done.total() < count:
            time.sleep(0.05)
            self.keep_running()
            for kind, (until_s, end) in list(standing.items()):
                if time.monotonic() > until_s:
                    del standing[kind]
                    end()
            kind = self.chance.choice(kinds) if time.monotonic() > next_s and done.total() < count else None
            if kind and kind not in standing and (end := self.begin(kind)):
                done[kind] += 1
                standing[kind] = time.monotonic() + self.chance.uniform(1, 9 if kind == "fill" else 5), end
                next_s = time.monotonic() + self.chance.expovariate(1 / 1.5)
        return done

    def finish(self):
        """Once the bed records again, stop it, in one round of three on a full disk. Returns the exit status."""

        def recorded():
            self.keep_running()
            with suppress(OSError):
                return sum(path.stat().st_size for path in (self.folder() or self.root).glob("recording/*.xdf"))
            return 0

        for _ in range(4):
            size = recorded()
            wait_until(lambda size=size: recorded() > size + 500 or recorded() < size)
        self.full_at_end = "fill" in self.kinds and self.chance.random() < 1 / 3 and self.disk in self.folder().parents
        if self.full_at_end:
            self.begin("fill")
            time.sleep(4)
        self.last_sent = self.board.sent
        self.terminal.process.terminate()
        status = self.terminal.process.wait(60)
        self.log += self.terminal.close()
        (self.root / "log.txt").write_text(self.log)
        (self.disk / "filler").unlink(missing_ok=True)
        return status


def _make_other_runs(parent, count):
    """Folders to put in the place of a renamed one. They are made beforehand, since the disk may be full by then."""
    folders = [parent / str(number) for number in range(count)]
    for folder in folders:
        folder.mkdir(parents=True)
        for name, content in _ANOTHER_RUN.items():
            (folder / name).write_bytes(content)
    return folders


def _signal(pid, number):
    with suppress(ProcessLookupError):
        os.kill(pid, number)


def audit_recording(folder, info, last_sent):
    """What is wrong, and how many samples are there. The recording is read with pyxdf."""
    streams = [pyxdf.load_xdf(path)[0][0] for path in sorted(folder.glob("recording/*.xdf"))]
    streams = [each for each in streams if len(each["time_stamps"])]
    times = np.concatenate([each["time_stamps"] for each in streams])
    ppg, tags = np.concatenate([each["time_series"] for each in streams]).T
    numbers = np.abs(tags)
    wrong = []
    if (ppg != wave(numbers)).any() or (np.diff(numbers) <= 0).any() or (np.diff(times) <= 0).any():
        wrong.append("a sample is changed, doubled or out of order")
    spans = []
    for gap in sorted(info["gaps"], key=lambda gap: gap["start_s"]):
        start_s, end_s = gap["start_s"], np.inf if gap["end_s"] is None else gap["end_s"]
        if ((start_s < times) & (times < end_s)).any():
            wrong.append(f"samples lie in the gap {gap}")
        if spans and start_s <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end_s)
        else:
            spans.append([start_s, end_s])
    holes = [(times[at], times[at + 1]) for at in np.flatnonzero(np.diff(numbers) > 1)]
    holes += [(0.0, times[0])] if times[0] > 0 else []
    holes += [(times[-1], np.inf)] if numbers[-1] < last_sent - RATE_HZ / 2 else []
    for start_s, end_s in holes:
        if not any(first_s <= start_s and end_s <= last_s for first_s, last_s in spans):
            wrong.append(f"no gap covers the samples from {start_s} s to {end_s} s")
    return wrong, len(times)


def audit_telling(folder, info, status, log):
    """The exit status, the terminal and the report say that something was lost if run.json does, and not otherwise."""
    reasons = {gap["reason"] for gap in info["gaps"]}
    lost = bool(info["losses"] or info["moves"] or reasons & {"disk full", "recording removed"} or info["errors"])
    page = unescape(write_report(folder).read_text("utf-8"))
    wrong = [f"the exit status is {status}"] if status != lost else []
    if "disk full" in reasons and "recorder" not in info["losses"]:
        wrong.append("a gap for a full disk is not counted as a loss")
    told = [f"{name} lost {count} samples or rows" for name, count in info["losses"].items()]
    told += [move["after"] for move in info["moves"]] + ["files of it were removed"] * ("recording removed" in reasons)
    wrong += [
        f"the report or the terminal does not say: {text}" for text in told if text not in page or text not in log
    ]
    counted = re.search(r"had (\d+) gap", page)
    if int(counted[1] if counted else 0) != len(info["gaps"]):
        wrong.append("the report has other gaps")
    return wrong + (["the terminal shows a traceback"] if "Traceback" in log else [])


def audit_rows(folder, listener):
    wrong = []
    for table in ("beats.csv", "trend.csv", "alarms.csv"):
        rows = read_table(folder / table)
        steps = np.diff([float(row["time_s"]) for row in rows])
        if (steps < 0).any() or (table != "alarms.csv" and (steps == 0).any()):
            wrong.append(f"{table} has a row doubled or out of order")
    run_ids = {
        status["run_id"] for topic, each in listener.messages.items() if topic.endswith("/status") for status in each
    }
    for topic, messages in listener.messages.items():
        pairs = {(each["seq"], each["time_s"]) for each in messages if "seq" in each}
        if len(pairs) > len({seq for seq, _ in pairs}) and len(run_ids) == 1:
            wrong.append(f"a seq of {topic} is used twice")
    return wrong


def main():
    root, seed, count = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
    root.mkdir(parents=True, exist_ok=True)
    with Broker(root) as broker, Listener(broker) as listener:
        soak = Round(root, seed, broker)
        soak.kinds = HARMLESS if seed % 8 in (0, 5) else HARMLESS + HARMFUL
        try:
            faults = soak.play(soak.kinds, count)
            status = soak.finish()
        finally:
            soak.terminal.close()
    folder = soak.folder()
    info = json.loads((folder / "run.json").read_bytes())
    wrong, samples = audit_recording(folder, info, soak.last_sent)
    wrong += audit_telling(folder, info, status, soak.log) + audit_rows(folder, listener)
    if status and soak.kinds == HARMLESS:
        wrong.append("harmless faults cost something")
    if soak.full_at_end and not status:
        wrong.append("it ended on a full disk as if all were well")
    for path, files in soak.strangers.items():
        if (found := {each.name: each.is_file() and each.read_bytes() for each in path.iterdir()}) != files:
            sizes = {name: len(content or b"") for name, content in sorted(found.items())}
            wrong.append(f"another run's folder, {path.name}, was written to. The sizes of its files: {sizes}")
    shutil.copytree(folder, root / "copy")
    facts = {"samples": samples, "sent": soak.last_sent, "gaps": len(info["gaps"]), "status": status}
    print(json.dumps({"faults": faults, "wrong": wrong, **facts}))


if __name__ == "__main__":
    main()
