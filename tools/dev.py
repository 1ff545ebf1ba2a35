"""Makes the project's environment from locked versions, then runs a task in it. Needs only Python 3.11 or later.

python tools/dev.py demo [OPTION...]     the demo
python tools/dev.py test [OPTION...]     the tests
python tools/dev.py lint                 ruff on all code, strict mypy on the source
python tools/dev.py bench NAME           a benchmark
python tools/dev.py lock                 renew requirements.lock from pyproject.toml
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
FOLDERS = ("engine", "nodes", "graphs", "tools")
"""They install as `pulsegraph.NAME`, and the folder `package` as `pulsegraph` itself."""
# What the tests drive: a broker, a network namespace, Qt's libraries and a font, and a spreadsheet program.
DEBIAN_PACKAGES = (
    "git", "util-linux", "mosquitto", "openssl", "iproute2", "libegl1", "libgl1", "libx11-6", "libxkbcommon0",
    "libdbus-1-3", "libfontconfig1", "libfreetype6", "libglib2.0-0", "fonts-dejavu-core", "libreoffice-calc-nogui",
)  # fmt: skip


def python(*arguments: str, folder: Path | None = ROOT, **variables: str) -> None:
    """Run a module in the environment, and stop if it fails."""
    process = subprocess.Popen([PYTHON, "-m", *arguments], cwd=folder, env=os.environ | variables)
    while process.returncode is None:
        try:
            process.wait()
        except KeyboardInterrupt:
            continue  # the child got it too, and is stopping cleanly
    if process.returncode:
        sys.exit(process.returncode)


def prepare() -> None:
    """Make the environment, unless it already matches the lock file."""
    wanted = b"".join([(ROOT / "requirements.lock").read_bytes(), (ROOT / "pyproject.toml").read_bytes(), bytes(ROOT)])
    digest, stamp = hashlib.sha256(wanted).hexdigest(), ENVIRONMENT / "installed.sha256"
    if stamp.exists() and stamp.read_text() == digest:
        return
    print(f"Installing the locked packages in {ENVIRONMENT} ...", flush=True)
    if not (PYTHON.exists() and any(PYTHON.parent.glob("pip*"))):
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    python("pip", "install", "--quiet", "--no-deps", "--requirement", "requirements.lock")
    python("pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--editable", ".")
    stamp.write_text(digest)


def install_system_packages() -> None:
    """Install what the tests drive, where that takes no password. Tests that lack something skip and say so."""
    if not shutil.which("apt-get"):
        return
    query = ["apt-get", "--simulate", "--no-install-recommends", "--no-upgrade", "install", *DEBIAN_PACKAGES]
    planned = subprocess.run(query, capture_output=True, text=True, check=False)
    if planned.returncode == 0 and "\nInst " not in planned.stdout:
        return
    root = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
    apt = [*root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "--quiet=2"]
    steps = [[*apt, "update"], [*apt, *query[2:]]]
    if (root and not shutil.which("sudo")) or any(subprocess.call(step, stdout=subprocess.DEVNULL) for step in steps):
        print(f"Some tests will be skipped. To run them all: sudo apt-get install {' '.join(DEBIAN_PACKAGES)}")


def lint() -> None:
    """Run ruff and mypy. mypy does not follow the package's folder mapping, so it gets a copy in that shape."""
    python("ruff", "check", ".")
    python("ruff", "format", "--check", ".")
    package = ROOT / "build" / "mypy" / "pulsegraph"
    shutil.rmtree(package, ignore_errors=True)
    for source, copy in {"package": package, **{folder: package / folder for folder in FOLDERS}}.items():
        shutil.copytree(ROOT / source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    # The benchmarks borrow the tests' rigs.
    places = os.pathsep.join([str(package.parent), "tests", "examples/pleth_variation"])
    python("mypy", "--package", "pulsegraph", "--package", "pleth_variation", MYPYPATH=places)


def lock() -> None:
    """Resolve the dependencies for every platform, keeping the locked versions that still fit."""
    with tempfile.TemporaryDirectory() as scratch:
        python("pip", "install", "--quiet", "--target", scratch, "uv")
        options = "--universal --python-version 3.11 --extra gui --extra cluster --group dev --no-header --no-annotate"
        python(
            "uv",
            "pip",
            "compile",
            "-q",
            *options.split(),
            "pyproject.toml",
            "-o",
            "requirements.lock",
            PYTHONPATH=scratch,
        )


def main() -> None:
    """Run the task named on the command line."""
    task, *rest = sys.argv[1:] or [""]
    if task not in ("demo", "test", "lint", "bench", "lock"):
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("pulsegraph needs Python 3.11 or later.")
    prepare()
    python(
        "compileall", "-qq", "package", *FOLDERS
    )  # as an install from a wheel does; every process then starts sooner
    if task == "demo":
        python("pulsegraph.tools", "demo", *rest, folder=None)
    elif task == "test":
        install_system_packages()
        python("pytest", "--numprocesses", str(min(os.cpu_count() or 1, 4)), *rest)
    elif task == "bench":
        python("pulsegraph.tools.benchmarks", *rest, folder=None)
    elif task == "lint":
        lint()
    else:
        lock()


if __name__ == "__main__":
    main()
