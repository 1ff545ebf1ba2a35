"""A ward in a process of its own, and a browser to look at its page."""

import json
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import psutil

from .broker import wait_until
from .cluster import PATIENCE_S, kill_tree

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


class Ward:
    """Its file, its log and its results are all in `folder`."""

    def __init__(self, folder: Path, beds: Mapping[str, Any], *options: object, **top: Any) -> None:
        self.path, self.out, self._log = folder / "ward.yaml", folder / "out", folder / "ward.log"
        self._options, self._top = options, top
        self._family: list[psutil.Process] = []
        self.save(beds)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        for each in self._family:
            kill_tree(each)
        self.process.wait()

    def start(self, *more: object) -> None:
        """The log begins anew."""
        words = ["-m", "pulsegraph.tools", "ward", self.path, "--out", self.out, *self._options, *more]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen([sys.executable, *map(str, words)], stdout=log, stderr=log)
        self._family.append(psutil.Process(self.process.pid))

    def kill(self) -> None:
        """Only the ward itself. Its beds are left to notice."""
        self._family += self._family[-1].children(recursive=True)
        self.process.kill()
        self.process.wait()

    def stop(self) -> int:
        self.process.terminate()
        return self.process.wait(PATIENCE_S)

    def save(self, beds: Mapping[str, Any]) -> None:
        self.path.write_text(json.dumps({**self._top, "beds": beds}, indent=1) + "\n", encoding="utf-8")

    @property
    def log(self) -> str:
        return self._log.read_text(encoding="utf-8", errors="replace")

    def says(self, pattern: str, times: int = 1) -> list[Any]:
        """Wait until the log has so many matches, and give them."""
        wait_until(lambda: len(re.findall(pattern, self.log)) >= times or self.process.poll() is not None, PATIENCE_S)
        found = re.findall(pattern, self.log)
        if len(found) < times:
            raise RuntimeError(f"the ward ended without saying {pattern!r}:\n{self.log}")
        return found

    def runs(self, bed: str, times: int = 1) -> int:
        """Wait for a bed's start, and give the id of its process."""
        return int(self.says(rf" {re.escape(bed)}: running as process (\d+)", times)[-1])

    @property
    def url(self) -> str:
        return str(self.says(r"The page is at (http\S+)")[0])


@contextmanager
def browser(host: str = "127.0.0.1") -> Iterator[Any]:
    """The system's Chromium, which can resolve no name and reaches nothing but one host."""
    from playwright.sync_api import sync_playwright

    quiet = ["--no-proxy-server", f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {host}"]
    with sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=CHROMIUM, args=quiet)
        try:
            yield chromium
        finally:
            chromium.close()
