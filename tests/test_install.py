"""A wheel, and the example package beside it, as a user would install them."""

import os
import shutil
import struct
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from pulsegraph import Graph
from pulsegraph.nodes.views.window import why_no_window
from support import add_distribution, cli, need, read_table

ROOT = Path(__file__).parents[1]
FOLDERS = {"package": "", "engine": "engine", "nodes": "nodes", "graphs": "graphs", "tools": "tools"}
LEFTOVERS = shutil.ignore_patterns("__pycache__", "build", "*.egg-info")


def install(site, project):
    options = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--no-compile", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, project], check=True)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder with a copy of the repository, and in `site` its wheel and the example's."""
    need(shutil.which("git"), "git")
    home = tmp_path_factory.mktemp("installed")
    copy = home / "repository"
    for name in (*FOLDERS, "examples"):
        shutil.copytree(ROOT / name, copy / name, ignore=LEFTOVERS)
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], [*author, "commit", "-m", "x"]):
        subprocess.run(["git", *step], cwd=copy, check=True, capture_output=True)
    install(home / "site", f"git+{copy.as_uri()}")
    install(home / "site", copy / "examples" / "pleth_variation")
    return home


@pytest.fixture
def there(home, tmp_path):
    return {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(home / "site")}}


def python(code, there):
    return subprocess.check_output([sys.executable, "-c", code], text=True, **there)


def test_the_wheel_is_whole_and_runs_elsewhere(home, there, tmp_path):
    site = home / "site"
    for folder, installed in FOLDERS.items():
        files = [path.relative_to(home / "repository" / folder) for path in (home / "repository" / folder).rglob("*")]
        absent = {path.parts[0] for path in files if not (site / "pulsegraph" / installed / path).exists()}
        assert absent == ({"benchmarks", "dev.py"} if folder == "tools" else set())
    assert not (site / "pulsegraph" / "tools" / "benchmarks").exists()
    assert not (site / "engine").exists()
    said = python("import pulsegraph as p, inspect; print(inspect.getfile(p.Graph), p.__version__)", there)
    assert said.split() == [str(site / "pulsegraph" / "engine" / "graph.py"), version("pulsegraph")]
    assert cli("run", "record", "sim://rest", "--duration", 2, "--out", "run", **there).returncode == 0
    assert list((tmp_path / "run" / "recording").glob("*.xdf"))


def test_the_example_study_is_in_the_list_the_terminal_the_report_and_the_window(there, tmp_path):
    assert "pleth-variation" in cli("graphs", **there).stdout
    assert "pleth-variation" not in cli("graphs").stdout
    done = cli("run", "pleth-variation", "sim://ventilated?variation_pct=25&rate_hz=250", "--out", "run", **there)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("Done: pleth-variation, ")
    assert done.stdout.splitlines()[1].startswith("  Pleth variation 2")
    found = [
        float(row["variation_pct"]) for row in read_table(tmp_path / "run" / "variation.csv") if row["ok"] == "true"
    ]
    assert np.median(found) == pytest.approx(25, abs=3)
    assert "Pleth variation with breathing" in (tmp_path / "run" / "report.html").read_text("utf-8")

    need(not why_no_window(offscreen=True), "Qt")
    show = """
from pulsegraph import Graph
from pulsegraph.nodes.sinks.window import screenshot
print(ascii(screenshot(Graph.load("pleth-variation", input="sim://ventilated?rate_hz=250&duration_s=30")).text()))
"""
    assert "The pulse varies by" in python(show, there)


def test_the_example_format_is_read_and_its_damage_is_told(there, tmp_path):
    source = Graph().add("source", "input", from_="sim://rest?rate_hz=200&duration_s=170")
    samples = np.rint(5000 * source.run(collect=["source.ppg"])["source"]["ppg"])
    (tmp_path / "a.plog").write_bytes(struct.pack("<4sf", b"PLOG", 200) + samples.astype("<i2").tobytes())
    assert "34,000 samples" in cli("inspect", "a.plog", **there).stdout
    assert cli("run", "pulse", "a.plog", "--out", "run", **there).returncode == 0
    expected = Graph.load("pulse", input={"ppg": samples}, rate_hz=200).run()["beats"]["time_s"]
    assert [float(row["time_s"]) for row in read_table(tmp_path / "run" / "beats.csv")] == pytest.approx(
        expected, abs=1e-6
    )

    (tmp_path / "b.plog").write_bytes(b"PLOG\0")
    refused = cli("inspect", "b.plog", **there)
    assert (refused.returncode, "PLOG file is damaged" in refused.stderr) == (2, True)


def test_a_plug_in_may_live_under_the_name_pulsegraph(there, tmp_path):
    (tmp_path / "other" / "pulsegraph").mkdir(parents=True)
    (tmp_path / "other" / "pulsegraph" / "mine.py").write_text(
        'from pulsegraph.engine import Node\nclass Mine(Node):\n    "Mine alone."\n'
    )
    add_distribution(tmp_path / "other", "mine", "[pulsegraph.nodes]\nmine = pulsegraph.mine:Mine")
    there["env"]["PYTHONPATH"] += os.pathsep + str(tmp_path / "other")
    assert "Mine alone." in cli("nodes", "mine", **there).stdout


def test_the_other_examples_run(tmp_path):
    examples = ROOT / "examples"
    assert "at 72 bpm" in subprocess.check_output([sys.executable, examples / "from_python.py"], text=True)
    done = cli("run", examples / "steady_pwv.yaml", "sim://rest?rate_hz=250", "distance_m=0.5", "--out", tmp_path)
    assert done.returncode == 0
    assert float(read_table(tmp_path / "steady.csv")[-1]["median"]) == pytest.approx(8, abs=0.1)


def test_the_citation_names_this_version():
    assert f"\nversion: {version('pulsegraph')}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_lock_has_a_numba_with_wheels_for_intel_macs():
    lines = (ROOT / "requirements.lock").read_text("utf-8").splitlines()
    locked = [Requirement(line) for line in lines if line.startswith("numba==")]
    intel_mac = {"sys_platform": "darwin", "platform_machine": "x86_64"}
    (numba,) = (each for each in locked if not each.marker or each.marker.evaluate(intel_mac))
    assert Version(str(numba.specifier).removeprefix("==")) < Version("0.63")
