"""A private network for tests and benchmarks that use liblsl, which otherwise multicasts and binds every interface."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

# liblsl falls back on multicast if it cannot parse this, and a # comment is enough for that.
_CONFIGURATION = """\
[ports]
IPv6 = disable
PortRange = {ports}
[multicast]
ResolveScope = machine
MachineAddresses = {{127.0.0.1}}
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -2
"""
_HOLD = "ip link set lo up && echo ready && exec cat"


class LslNetwork:
    """Processes started here find each other's streams and no others. On Linux they have only loopback.

    Raises OSError where Linux grants no network namespace. `outlets` is how many there may be at once.
    """

    def __init__(self, outlets: int = 16) -> None:
        self._children: list[subprocess.Popen[Any]] = []
        self._enter: list[str] = []
        self._numbers = count()
        self._scratch = tempfile.TemporaryDirectory(prefix="lsl-")
        self.folder = Path(self._scratch.name)
        configuration = self.folder / "lsl_api.cfg"
        configuration.write_text(_CONFIGURATION.format(ports=2 * outlets, session=self.folder.name), encoding="ascii")
        self._environment = os.environ | {"LSLAPICFG": str(configuration)}
        if sys.platform == "linux":
            try:
                self._isolate()
            except OSError:
                self.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def popen(self, command: Sequence[Any], **options: Any) -> subprocess.Popen[Any]:
        """Start a process inside. It is killed when the network closes."""
        environment = self._environment | options.pop("env", {}) | {"LSLAPICFG": self._environment["LSLAPICFG"]}
        self._children.append(subprocess.Popen([*self._enter, *map(str, command)], env=environment, **options))
        return self._children[-1]

    def run(self, command: Sequence[Any], **options: Any) -> subprocess.CompletedProcess[str]:
        """Run a process inside to its end, and capture what it prints."""
        child = self.popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)
        stdout, stderr = child.communicate()
        return subprocess.CompletedProcess(command, child.returncode, stdout, stderr)

    def stream(self, name: str, values: ArrayLike, rate_hz: float, **options: Any) -> dict[str, Any]:
        """A stream for `send`, with samples by channels. The options are those of `lsl_sender.Stream`."""
        path = self.folder / f"{next(self._numbers)}.npy"
        np.save(path, values)
        return {"name": name, "path": str(path), "rate_hz": rate_hz, "epoch_s": time.monotonic(), **options}

    def send(
        self,
        *streams: dict[str, Any],
        chunk_s: float = 0.02,
        speed: float = 1.0,
        under: Sequence[str] = (),
        hostname: str = "",
    ) -> subprocess.Popen[Any]:
        """Start one process that sends the streams. Sent again after a kill, they go on as a device would have.

        `under` is a command that runs the process. With `hostname` it passes for another computer, on Linux.
        """
        plan = self.folder / f"{next(self._numbers)}.json"
        content = {"streams": streams, "chunk_s": chunk_s, "speed": speed, "hostname": hostname}
        plan.write_text(json.dumps(content), encoding="utf-8")
        under = ["unshare", "--uts", *under] if hostname else under
        return self.popen([*under, sys.executable, Path(__file__).with_name("lsl_sender.py"), plan])

    def close(self) -> None:
        """End every process that was started here."""
        for child in reversed(self._children):
            with child:
                child.kill()
        self._scratch.cleanup()

    def _isolate(self) -> None:
        holder = subprocess.Popen(
            ["unshare", "--user", "--map-root-user", "--net", "sh", "-c", _HOLD],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=os.environ | {"PATH": os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin"},
        )
        self._children.append(holder)
        answer = holder.stdout.readline().strip() if holder.stdout else ""
        if answer != "ready":
            raise OSError(f"no network namespace: {answer}")
        self._enter = ["nsenter", f"--target={holder.pid}", "--user", "--net", "--preserve-credentials"]
