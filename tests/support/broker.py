"""A real mosquitto on a free loopback port, and a subscriber, for tests and benchmarks."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/usr/local/sbin"]))
HOST = "127.0.0.1"


def wait_until(condition: Callable[[], object], timeout_s: float = 120.0) -> None:
    """Return as soon as something holds, or raise TimeoutError."""
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"waited {timeout_s:g} s in vain")
        time.sleep(0.02)


class Broker:
    """Keeps its sessions in `folder` from one `start` to the next. `lines` are added to its configuration."""

    def __init__(self, folder: Path, *lines: str) -> None:
        with socket.socket() as probe:
            probe.bind((HOST, 0))
            self.port: int = probe.getsockname()[1]
        self.url = f"mqtt://{HOST}:{self.port}"
        self._configuration = folder / "mosquitto.conf"
        usual = [f"user {getpass.getuser()}", "persistence true", f"persistence_location {folder}{os.sep}"]
        usual += ["max_queued_messages 100000", f"listener {self.port} {HOST}"]
        self._configuration.write_text("\n".join([*usual, *(lines or ["allow_anonymous true"]), ""]), encoding="utf-8")

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    def start(self) -> None:
        """Start it, and wait until it listens."""
        command = [str(MOSQUITTO), "-c", str(self._configuration)]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_until(self._listens)

    def stop(self) -> None:
        """Shut it down in good order."""
        self.process.terminate()
        self.process.wait()

    def _listens(self) -> bool:
        if self.process.poll() is not None:
            raise OSError(f"mosquitto did not start with {self._configuration}")
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0


class Listener:
    """A subscriber to `pulsegraph/#` with a lasting session. `prepare` may set its client's login or TLS."""

    def __init__(self, broker: Broker, prepare: Callable[[Client], object] = lambda _: None) -> None:
        self.messages: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)
        self._subscribed = False
        self.client = Client(CallbackAPIVersion.VERSION2, f"listener{id(self)}", clean_session=False)
        self.client.on_connect = self._connected
        self.client.on_subscribe = lambda *_: setattr(self, "_subscribed", True)
        self.client.on_message = self._receive
        self.client.reconnect_delay_set(1, 1)
        prepare(self.client)
        self.client.connect(HOST, broker.port)

    def __enter__(self) -> Self:
        self.client.loop_start()
        wait_until(lambda: self._subscribed)
        return self

    def __exit__(self, *_: object) -> None:
        self.client.disconnect()
        self.client.loop_stop()
        self.client._reset_sockets()

    def seqs(self, topic: str) -> list[int]:
        """Each `seq` of a topic, in the order in which it first came."""
        return list(dict.fromkeys(message["seq"] for message in self.messages[topic]))

    def farewell(self, run: str) -> dict[str, Any]:
        """Wait for the status with which a run ends, and for all the messages that it announces."""
        statuses = self.messages[f"pulsegraph/{run}/status"]
        wait_until(lambda: statuses and "last_seq" in statuses[-1])
        wait_until(lambda: all(seq in self.seqs(topic) for topic, seq in statuses[-1]["last_seq"].items()))
        return statuses[-1]

    def _connected(self, client: Client, _data: object, flags: Any, *_: object) -> None:
        if not flags.session_present:
            client.subscribe("pulsegraph/#", qos=1)

    def _receive(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        # int() refuses NaN and Infinity, as a strict parser must.
        self.messages[message.topic].append(json.loads(message.payload, parse_constant=int))
