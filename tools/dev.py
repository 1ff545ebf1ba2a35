"""Makes the project's environment from locked versions, then runs a task in it. Needs only Python 3.11 or later.

python tools/dev.py demo [OPTION...]     the demo
python tools/dev.py test [OPTION...]     the tests
python tools/dev.py lint                 ruff on all code, strict mypy on the source
python tools/dev.py lowest [OPTION...]   the demo and the main tests, on the lowest versions that pyproject.toml allows
python tools/dev.py bench NAME           a benchmark
python tools/dev.py lock                 renew requirements.lock from pyproject.toml
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
INTERPRETER = "Scripts/python.exe" if os.name == "nt" else "bin/python"
PYTHON = ENVIRONMENT / INTERPRETER
FOLDERS = ("engine", "nodes", "graphs", "tools")
"""They install as `pulsegraph.NAME`, and the folder `package` as `pulsegraph` itself."""
WORKERS = "4"  # also on two cores, since the live tests mostly wait
# What the tests drive: a broker, a network namespace, Qt's libraries and a font, a spreadsheet program and a browser.
DEBIAN_PACKAGES = (
    "git", "util-linux", "mosquitto", "mosquitto-clients", "openssl", "iproute2", "libegl1", "libgl1", "libx11-6", "libxkbcommon0",
    "libdbus-1-3", "libfontconfig1", "libfreetype6", "libglib2.0-0", "fonts-dejavu-core", "libreoffice-calc-nogui",
    "chromium",
)  # fmt: skip
# A selection, to keep CI short: the engine, every bundled graph, and one test or file for most libraries.
LOWEST_TESTS = (
    "tests/engine", "tests/graphs/test_same_bytes.py", "tests/nodes/filters", "tests/nodes/display",
    "tests/nodes/formats/test_edf_and_arrays.py", "tests/nodes/formats/wfdb",
    "tests/nodes/formats/ultrasound/test_files.py::test_a_dicom_loop_has_its_own_times_and_scale",
    "tests/nodes/formats/ultrasound/test_files.py::test_a_replay_of_the_traces_gives_the_same_tables",
    "tests/nodes/mqtt/test_publishing.py::test_after_an_outage_a_subscriber_has_every_seq",
    "tests/nodes/sinks/test_window.py", "tests/tools/test_cli.py", "tests/tools/station/test_server.py",
    "tests/tools/fleet/test_ward.py::test_on_a_cluster_a_killed_workers_beds_resume_and_a_batch_runs",
)  # fmt: skip


def python(*arguments: str, folder: Path | None = ROOT, program: Path = PYTHON, **variables: str) -> None:
    """Run a module in the environment, and stop if it fails."""
    process = subprocess.Popen([program, "-m", *arguments], cwd=folder, env=os.environ | variables)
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


def lowest(options: list[str]) -> None:
    """Install each dependency at its lower bound, and whatever those need at its newest, in an environment apart."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    extras = project["project"]["optional-dependencies"]
    wanted = [*project["project"]["dependencies"], *extras["gui"], *extras["cluster"], *extras["video"]]
    pinned = [re.sub(r">=([\d.]+)", r"==\1", each) for each in wanted]
    tools = [each for each in project["dependency-groups"]["dev"] if each not in ("mypy", "playwright", "ruff")]
    with tempfile.TemporaryDirectory() as scratch:
        # A copy has kernels and build files of its own, so other tasks can run meanwhile.
        copy, environment = Path(scratch, "project"), Path(scratch, "environment")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "runs", "*.egg-info", "__pycache__"))
        venv.create(environment, with_pip=True, symlinks=os.name != "nt")

        def there(*arguments: str) -> None:
            python(*arguments, folder=copy, program=environment / INTERPRETER)

        there("pip", "install", "--quiet", "--prefer-binary", *pinned, *tools)
        there("pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--editable", ".")
        there("compileall", "-qq", "package", *FOLDERS)
        there("pulsegraph.tools", "demo", "--headless", "--out", str(Path(scratch, "demo")))
        # Old libraries warn of what their own newer dependencies will drop.
        there("pytest", "--numprocesses", WORKERS, "-W", "ignore::DeprecationWarning", *(options or LOWEST_TESTS))


def lock() -> None:
    """Resolve the dependencies for every platform, keeping the locked versions that still fit."""
    with tempfile.TemporaryDirectory() as scratch:
        python("pip", "install", "--quiet", "--target", scratch, "uv")
        options = "--universal --python-version 3.11 --extra gui --extra cluster --extra video --group dev"
        options += " --no-header --no-annotate"
        options += " --no-emit-package docopt"  # it has no wheel, and serves only bioread's own commands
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
    if task not in ("demo", "test", "lint", "lowest", "bench", "lock"):
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("pulsegraph needs Python 3.11 or later.")
    if task == "lowest":
        install_system_packages()
        lowest(rest)
        return
    prepare()
    python(
        "compileall", "-qq", "package", *FOLDERS
    )  # as an install from a wheel does; every process then starts sooner
    if task == "demo":
        python("pulsegraph.tools", "demo", *rest, folder=None)
    elif task == "test":
        install_system_packages()
        python("pytest", "--numprocesses", WORKERS, "--dist", "worksteal", *rest)
    elif task == "bench":
        python("pulsegraph.tools.benchmarks", *rest, folder=None)
    elif task == "lint":
        lint()
    else:
        lock()


if __name__ == "__main__":
    main()
