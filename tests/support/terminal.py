"""A command on a pseudo-terminal of its own, which Ctrl-S pauses as it does a real one."""

import os
import subprocess
import threading
from contextlib import suppress


class Terminal:
    def __init__(self, command, **variables):
        import pty

        self._near, far = pty.openpty()
        self._output = bytearray()
        self.process = subprocess.Popen(
            ["setsid", "--ctty", *map(str, command)],
            stdin=far,
            stdout=far,
            stderr=far,
            env=os.environ | {"TERM": "xterm", "COLUMNS": "150"} | variables,
        )
        os.close(far)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def text(self):
        return self._output.decode(errors="replace")

    def type(self, keys):
        with suppress(OSError, TypeError):
            os.write(self._near, keys.encode())

    def close(self):
        """End the command, and return all that it has shown."""
        self.process.kill()
        self.process.wait()
        self._reader.join(2)
        if self._near is not None:
            os.close(self._near)
            self._near = None
        return self.text

    def _read(self):
        with suppress(OSError, TypeError):
            while data := os.read(self._near, 65536):
                self._output += data
