"""Makes the project's environment from locked versions, then runs a task in it. Needs only Python 3.11 or later.

python tools/dev.py demo [OPTION...]     the demo
python tools/dev.py test [OPTION...]     the tests
python tools/dev.py lint                 ruff on all code, strict mypy on the source
python tools/dev.py lowest [OPTION...]   the demo and the main tests, on the lowest versions that pyproject.toml allows
python tools/dev.py newest [OPTION...]   the same on the newest Python and the newest libraries
python tools/dev.py docs                 the manual as a site, in build/docs; a warning is an error
python tools/dev.py packages             only the system packages that the tests drive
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
UV = "uv==0.13.15"
"""It installs in a tenth of pip's time."""
LOCK = ROOT / "requirements.lock"
FOR_TESTS = "# Only for the tests and the checks.\n"
WORKERS = "4"  # also on two cores, since the live tests mostly wait
# What the tests drive: a broker, a network namespace, Qt's libraries and a font, a spreadsheet program, a browser,
# and an X server with the libraries that Qt needs for it.
DEBIAN_PACKAGES = (
    "git", "util-linux", "mosquitto", "mosquitto-clients", "openssl", "iproute2", "libegl1", "libgl1", "libx11-6",
    "libxkbcommon0", "libdbus-1-3", "libfontconfig1", "libfreetype6", "libglib2.0-0", "fonts-dejavu-core",
    "libreoffice-calc-nogui", "chromium", "xvfb", "libx11-xcb1", "libxcb-cursor0", "libxcb-icccm4", "libxcb-image0",
    "libxcb-keysyms1", "libxcb-randr0", "libxcb-render-util0", "libxcb-shape0", "libxcb-sync1", "libxcb-xfixes0",
    "libxcb-xkb1", "libxkbcommon-x11-0",
)  # fmt: skip
NEWEST_PYTHON = "3.14"
# A selection, to keep CI short: the engine, every bundled graph, and one test or file for most libraries.
_SAME_BYTES = "tests/graphs/test_same_bytes.py::test_chunk_size_changes_nothing"
MAIN_TESTS = (
    # The first one mostly waits, so the others run meanwhile.
    "tests/tools/ward/test_ward.py::test_on_a_cluster_a_killed_workers_beds_resume_and_a_batch_runs",
    "tests/engine", "--ignore=tests/engine/store/test_releases.py", "--ignore=tests/engine/store/test_damage.py",
    *(f"{_SAME_BYTES}[{graph}]" for graph in ("vasomotion", "icu", "cfpwv", "wave-speed", "dilation", "trigger")),
    "tests/test_aliases.py", "tests/nodes/filters",
    "tests/nodes/views/test_labels.py", "tests/nodes/views/test_wall_clock.py",
    "tests/nodes/formats/test_edf_and_arrays.py", "tests/nodes/formats/wfdb",
    "tests/nodes/formats/labview", "tests/nodes/formats/parquet",
    "tests/nodes/formats/ultrasound/test_files.py::test_a_dicom_loop_has_its_own_times_and_scale",
    "tests/nodes/formats/ultrasound/test_files.py::test_a_replay_of_the_traces_gives_the_same_tables",
    "tests/nodes/formats/ultrasound/test_files.py::test_a_title_that_is_not_unicode_is_no_damage",
    "tests/nodes/formats/mqtt/test_publishing.py::test_after_an_outage_a_subscriber_has_every_seq",
    "tests/nodes/sinks/test_csv_columns.py",
    "tests/nodes/kernels/test_numba_internals.py::test_the_installed_numba_still_has_the_quick_ways",
    "tests/nodes/sinks/test_window.py", "tests/tools/cli/test_cli.py", "tests/tools/ward/web/test_server.py",
)  # fmt: skip
_NOT_FOR_MAIN_TESTS = ("furo", "mne", "mypy", "myst-parser", "neurokit2", "playwright", "ruff", "sphinx", "vitaldb")


def start(
    *arguments: str, folder: Path | None = ROOT, program: Path = PYTHON, **variables: str
) -> subprocess.Popen[bytes]:
    """Start Python. It keeps the bytecode that it makes, as installing the demo's packages makes none."""
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    return subprocess.Popen([program, *arguments], cwd=folder, env=inherited | variables)


def python(*arguments: str, folder: Path | None = ROOT, program: Path = PYTHON, **variables: str) -> None:
    """Run a module in the environment, and stop if it fails."""
    process = start("-m", *arguments, folder=folder, program=program, **variables)
    while process.returncode is None:
        try:
            process.wait()
        except KeyboardInterrupt:
            continue  # the child got it too, and is stopping cleanly
    if process.returncode:
        sys.exit(process.returncode)


def find_uv(environment: Path) -> Path | None:
    """Fetch uv into an environment. None where pip is told to use an index of its own, which uv would not."""
    program = environment / "uv" / "bin" / ("uv.exe" if os.name == "nt" else "uv")
    if not program.exists():
        pip = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
        settings = subprocess.run([*pip, "config", "list"], capture_output=True, text=True, check=False)
        if settings.returncode or re.search(r"\.(index-url|no-index)=", settings.stdout):
            return None
        fetch = ["install", "--quiet", "--no-compile", "--target", str(program.parents[1]), UV]
        subprocess.run([*pip, *fetch], capture_output=True, check=False)
    return program if program.exists() else None


def install(environment: Path, *arguments: str, folder: Path = ROOT, bytecode: bool = True) -> None:
    """Make the environment if need be, and install into it: with uv, and if that fails with pip."""
    program = environment / INTERPRETER
    if not program.exists():
        venv.create(environment, symlinks=os.name != "nt")
    if uv := find_uv(environment):
        options = ["--quiet", "--python", str(program), *(["--compile-bytecode"] if bytecode else [])]
        if subprocess.call([uv, "pip", "install", *options, *arguments], cwd=folder) == 0:
            return
    if not any(program.parent.glob("pip*")):
        python("ensurepip", "--default-pip", program=program)
    python("pip", "install", "--quiet", "--prefer-binary", *arguments, folder=folder, program=program)


def prepare(for_tests: bool = True) -> None:
    """Make the environment, unless it already matches the lock file."""
    locked = LOCK.read_text(encoding="utf-8")
    wanted = locked if for_tests else locked.partition(FOR_TESTS)[0]
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    stamp = ENVIRONMENT / "installed.sha256"
    digests = [hashlib.sha256(f"{each}{project}{ROOT}".encode()).hexdigest() for each in (wanted, locked)]
    if stamp.exists() and stamp.read_text() in digests:
        return
    print(f"Installing the locked packages in {ENVIRONMENT} ...", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "wanted.txt").write_text(wanted, encoding="utf-8")
        install(ENVIRONMENT, "--no-deps", "--requirement", str(Path(scratch, "wanted.txt")), bytecode=for_tests)
    with start("-c", "import numba, matplotlib.figure"):  # a first import is slow, and another core is idle
        install(ENVIRONMENT, "--no-deps", "--no-build-isolation", "--editable", ".", bytecode=False)
        python("compileall", "-qq", "package", *FOLDERS)
    stamp.write_text(digests[0])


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


def unpack_prometheus() -> None:
    """Its package is only unpacked, into build/, since installing it would start a service."""
    folder = ROOT / "build" / "prometheus"
    if shutil.which("prometheus") or (folder / "usr").exists() or not shutil.which("apt-get"):
        return
    folder.mkdir(parents=True, exist_ok=True)
    subprocess.call(["apt-get", "--quiet=2", "download", "prometheus"], cwd=folder)
    for package in folder.glob("*.deb"):
        subprocess.call(["dpkg-deb", "--extract", package, folder])
        package.unlink()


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


def docs() -> None:
    """Build the manual."""
    python("sphinx", "--quiet", "--fail-on-warning", "--fresh-env", "docs", "build/docs")
    print(f"The manual is {ROOT / 'build' / 'docs' / 'index.html'}")


def newest_python(scratch: Path) -> Path:
    """Find that interpreter, or else fetch it from conda-forge with micromamba."""
    if found := shutil.which(f"python{NEWEST_PYTHON}"):
        works = subprocess.run([found, "--version"], capture_output=True, check=False).returncode == 0
        if works:  # a version manager may have left only a shim
            return Path(found)
    if not shutil.which("micromamba"):
        sys.exit(f"Put python{NEWEST_PYTHON} or micromamba on the PATH.")
    prefix = scratch / "python"
    create = ["micromamba", "create", "--yes", "--quiet", "--prefix", str(prefix), "--channel", "conda-forge"]
    subprocess.run([*create, f"python={NEWEST_PYTHON}"], stdout=subprocess.DEVNULL, check=True)
    return prefix / ("python.exe" if os.name == "nt" else "bin/python")


def test_other_versions(newest: bool, options: list[str]) -> None:
    """Run the demo and some tests in an environment of their own.

    It has either the newest Python and libraries, or this Python and each dependency at its lower bound.
    """
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    extras = project["project"]["optional-dependencies"]
    wanted = [*project["project"]["dependencies"], *extras["gui"], *extras["cluster"], *extras["video"]]
    if not newest:
        wanted = [re.sub(r">=([\d.]+)", r"==\1", each) for each in wanted]
    groups = project["dependency-groups"]
    tools = [each for each in groups["install"] + groups["dev"] if not each.startswith(_NOT_FOR_MAIN_TESTS)]
    with tempfile.TemporaryDirectory() as scratch:
        # A copy has kernels and build files of its own, so other tasks can run meanwhile.
        copy = Path(scratch, "project")
        environment = Path(scratch, "environment")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "runs", "*.egg-info", "__pycache__"))
        if newest:
            python("venv", "--without-pip", str(environment), program=newest_python(Path(scratch)))

        def there(*arguments: str) -> None:
            python(*arguments, folder=copy, program=environment / INTERPRETER)

        install(environment, *wanted, *tools, bytecode=False)
        install(environment, "--no-deps", "--no-build-isolation", "--editable", ".", folder=copy, bytecode=False)
        there("pulsegraph.tools", "demo", "--headless", "--out", str(Path(scratch, "demo")))
        # Libraries warn of what their own dependencies will drop.
        there(
            "pytest",
            "--numprocesses",
            "2",
            "--dist",
            "worksteal",
            "-W",
            "ignore::DeprecationWarning",
            *(options or MAIN_TESTS),
        )


def lock() -> None:
    """Resolve the dependencies for every platform, keeping the locked versions that still fit."""
    options = "--quiet --universal --python-version 3.11 --extra gui --extra cluster --extra video --group install"
    options += " --no-header --no-annotate"
    options += " --no-emit-package docopt"  # it has no wheel, and serves only bioread's own commands
    with tempfile.TemporaryDirectory() as scratch:
        python("pip", "install", "--quiet", "--target", scratch, UV)
        resolve = ["uv", "pip", "compile", *options.split(), "pyproject.toml", "--output-file"]
        python(*resolve, str(LOCK), "--group", "dev", PYTHONPATH=scratch)
        python(*resolve, str(Path(scratch, "product.txt")), "--constraint", str(LOCK), PYTHONPATH=scratch)
        product = {line.partition("==")[0] for line in Path(scratch, "product.txt").read_text().splitlines()}
    lines = LOCK.read_text(encoding="utf-8").splitlines(keepends=True)
    first = [line for line in lines if line.partition("==")[0] in product]
    LOCK.write_text("".join([*first, FOR_TESTS, *(line for line in lines if line not in first)]), encoding="utf-8")


def main() -> None:
    """Run the task named on the command line."""
    task, *rest = sys.argv[1:] or [""]
    if task not in ("demo", "test", "lint", "docs", "lowest", "newest", "packages", "bench", "lock"):
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("pulsegraph needs Python 3.11 or later.")
    if task == "packages":
        install_system_packages()
        return
    if task in ("lowest", "newest"):
        install_system_packages()
        test_other_versions(task == "newest", rest)
        return
    prepare(for_tests=task != "demo")
    if task == "demo":
        python("pulsegraph.tools", "demo", *rest, folder=None)
    elif task == "test":
        install_system_packages()
        unpack_prometheus()
        python("pytest", "--numprocesses", WORKERS, "--dist", "worksteal", *rest)
    elif task == "bench":
        python("pulsegraph.tools.benchmarks", *rest, folder=None)
    elif task == "lint":
        lint()
    elif task == "docs":
        docs()
    else:
        lock()


if __name__ == "__main__":
    main()
