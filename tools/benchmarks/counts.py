"""The machine instructions that some work takes in two commits, counted by valgrind. No other load can move them.

Arguments: a commit (by default HEAD) and a later one (by default the files as they are). The exit status is 1 if any
count has grown by over 2%.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tarfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from ..dev import FOLDERS, ROOT

_MOST_GROWTH = 1.02
_WORK = Path(__file__).with_name("_counted.py")
# valgrind poses as another processor, for which numba would compile anew.
_STEADY = {"NUMBA_CPU_NAME": "generic", "PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"}


def _unpack(commit: str | None, package: Path) -> None:
    """Lay a commit's source out as it is installed."""
    with TemporaryDirectory() as scratch:
        if commit:
            archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=False)
            if archive.returncode:
                sys.exit(archive.stderr.decode().strip())
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(scratch, filter="data")
        source = Path(scratch) if commit else ROOT
        for folder in ("package", *FOLDERS):
            if (source / folder).is_dir():
                shutil.copytree(source / folder, package if folder == "package" else package / folder)


def count(commit: str | None) -> dict[str, float]:
    """The instructions for one unit of each work."""
    with TemporaryDirectory() as scratch:
        _unpack(commit, Path(scratch, "pulsegraph"))
        variables = os.environ | _STEADY | {"PYTHONPATH": scratch}
        work = [sys.executable, "-P", str(_WORK)]
        subprocess.run([*work, "prepare"], cwd=scratch, env=variables, check=True)
        valgrind = ["valgrind", "-q", "--tool=callgrind", "--instr-atstart=no", "--dump-before=getppid"]
        counted = [*valgrind, "--callgrind-out-file=count", *work, "count"]
        printed = subprocess.check_output(counted, cwd=scratch, env=variables, text=True)
        dumps = sorted(Path(scratch).glob("count.*"), key=lambda path: int(path.suffix[1:]))
        totals = [int(re.findall(r"(?m)^totals: (\d+)", path.read_text())[0]) for path in dumps[1:]]
    works = [line.split(" ", 1) for line in printed.splitlines()]
    pairs = zip(works, totals[::2], totals[1::2], strict=True)
    return {name: (long - short) / int(units) for (units, name), short, long in pairs}


def main() -> None:
    """Print both counts of each work, and their ratio."""
    if not shutil.which("valgrind") or len(sys.argv) > 3:
        sys.exit(f"{__doc__}It needs valgrind.")
    commits = [*(sys.argv[1:] or ["HEAD"]), None][:2]
    with ThreadPoolExecutor(2) as threads:
        before, after = threads.map(count, commits)
    print(f"{'instructions for':52}{commits[0]:>12.11}{commits[1] or 'now':>12.11}")
    for name in before:
        print(f"{name:52}{before[name]:12,.0f}{after[name]:12,.0f}{after[name] / before[name]:8.3f}")
    sys.exit(any(after[name] > _MOST_GROWTH * before[name] for name in before))
