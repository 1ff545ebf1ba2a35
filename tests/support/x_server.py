"""A real X server without a screen, for faults that Qt's offscreen platform does not show."""

import shutil
import subprocess
from contextlib import contextmanager

from . import need


@contextmanager
def x_server():
    """Gives the name of its display, or skips the test. It listens on no network port."""
    need(shutil.which("Xvfb"), "the X server Xvfb")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1440x900x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            number = server.stdout.readline().strip()
            need(number, "an X server, and Xvfb does not start")
            yield f":{number}"
        finally:
            server.terminate()
