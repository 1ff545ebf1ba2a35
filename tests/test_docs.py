"""The docs' examples run as written, their links lead somewhere, and the node reference is current."""

import json
import os
import re
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from pulsegraph.nodes.views.window import why_no_window
from pulsegraph.tools.cli.reference import graph_pictures, reference
from support import PULSEGRAPH, cli, need, read_table
from support.broker import wait_until
from support.lsl import lsl_network
from support.surface import MODULES, present_names

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", "CONTRIBUTING.md", "examples/README.md"]
PAGES += sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))
INSTALL_HERE = ["--quiet", "--no-index", "--no-build-isolation", "--target", "site"]


def commands_of(page, folder):
    """Save each block that begins with a file's name, and yield each command of the shell blocks."""
    programs = {"pulsegraph": PULSEGRAPH, "python": [sys.executable], "pip": [sys.executable, "-m", "pip"]}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL):
        if name := re.match(r"# (\S+\.\w+)\n", block):
            (folder / name[1]).write_text(block, "utf-8")
        elif language == "sh":
            for program, *arguments in map(shlex.split, block.splitlines()):
                yield [*programs[program], *arguments, *(INSTALL_HERE if program == "pip" else ())]


def follow(page, folder):
    """Run a page's commands in a folder. Returns what each printed."""
    options = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(folder / "site")}, "text": True}
    return [subprocess.check_output(command, **options) for command in commands_of(page, folder)]


def test_writing_a_graph(tmp_path):
    assert len(follow("graphs.md", tmp_path)) == 5
    assert (tmp_path / "velocity" / "steady.csv").read_text().count("true") > 100


def test_using_it_from_python(tmp_path):
    frame, live = follow("python.md", tmp_path)
    assert "rr_ms" in frame
    assert live.endswith("the replay has the same beats: True\n")


def test_the_general_nodes(tmp_path):
    assert len(follow("general-nodes.md", tmp_path)) == 1
    assert len(read_table(tmp_path / "general" / "average.csv")) == 41
    assert float(read_table(tmp_path / "general" / "breaths.csv")[-1]["duration_s"]) == pytest.approx(4, rel=0.2)


def test_the_first_studys_recording(tmp_path):
    assert len(follow("first-study.md", tmp_path)) == 4
    summary = json.loads((tmp_path / "first" / "summary.json").read_text("utf-8"))
    assert summary["cfpwv"]["final_m_s"] == pytest.approx(8.0, abs=0.1)
    assert (tmp_path / "first" / "report.html").is_file()


def test_writing_a_node_in_another_package(tmp_path):
    assert len(follow("writing-nodes.md", tmp_path)) == 1
    need(find_spec("pip"), "pip")
    subprocess.run([sys.executable, "-m", "pip", "install", ".", *INSTALL_HERE], cwd=tmp_path, check=True)
    shown = cli("nodes", "swing", env=os.environ | {"PYTHONPATH": str(tmp_path / "site")})
    assert "The length of a stretch." in shown.stdout


def test_writing_a_file_reader(tmp_path):
    need(find_spec("pip"), "pip")
    _, _, inspected, _ = follow("writing-readers.md", tmp_path)
    assert re.search(r"ecg +µV +500 Hz +60,000 samples +ECG, 72 bpm", inspected)
    summary = json.loads((tmp_path / "result" / "summary.json").read_text("utf-8"))
    assert summary["arrival"]["arrival_ms"]["median"] == pytest.approx(120 + 700 / 8, abs=5)


def test_the_physiologists_tutorial(tmp_path):
    _, _, first, corrected = follow("tutorial-vasomotion.md", tmp_path)
    quoted = re.search(r"(?m)^Significant rhythms.*", (ROOT / "docs" / "tutorial-vasomotion.md").read_text("utf-8"))
    assert quoted[0] in first
    assert quoted[0] in corrected
    assert "excluded" in (tmp_path / "corrected" / "beats.csv").read_text("utf-8")


def collect_in_the_window(folder):
    from pulsegraph.tools.app.form import SettingsDialog
    from support.app import open_app

    with open_app() as driver:
        driver.click(driver.page.cohort)
        page = driver.page
        driver.click(page.add_table)
        driver.name_file(folder / "people.csv")
        driver.enter(page.study, "PWV between two probes")
        driver.click(page.settings)
        dialog = driver.opened(SettingsDialog)
        driver.enter(dialog.form.fields["conditions"].editor, "rest,cold,recovery")
        driver.enter(dialog.form.fields["settle_s"].editor, "5")
        driver.click(dialog.use)
        driver.enter(page.out, folder / "window")
        driver.click(page.analyse)
        return page.report.toPlainText()


def test_the_cohort_tutorial_finds_what_was_planted_and_nothing_else_by_commands_and_by_the_window(tmp_path):
    assert len(follow("tutorial-cohort.md", tmp_path)) == 2
    tests = read_table(tmp_path / "paper" / "tests.csv")
    planted = {
        ("cold - rest", ""): 1.5,
        ("patient - control", "rest"): 2,
        ("patient - control", "cold"): 3,
        ("patient - control", "recovery"): 2,
        ("patient - control", "change, cold - rest"): 1,
    }
    found = [row for row in tests if float(row["p_holm"]) < 0.05]
    assert {row["measure"] for row in found} <= {"pwv_m_s", "ptt_ms"}
    of_pwv = {(row["comparison"], row["within"]): row for row in found if row["measure"] == "pwv_m_s"}
    assert of_pwv.keys() == planted.keys()
    assert all(float(row["ci_low"]) < planted[key] < float(row["ci_high"]) for key, row in of_pwv.items())
    assert {row["n"] for row in of_pwv.values()} == {"12"}
    assert min(float(row["p_holm"]) for row in read_table(tmp_path / "paper" / "correlations.csv")) > 0.05
    need(why_no_window(offscreen=True) is None, "Qt")
    with lsl_network() as network:
        assert "patient − control" in network.call(collect_in_the_window, tmp_path)
    assert read_table(tmp_path / "window" / "tests.csv") == tests


def test_naming_conditions(tmp_path):
    assert len(follow("conditions.md", tmp_path)) == 2
    for name in ("marked", "timed"):
        rows = [row for row in read_table(tmp_path / name / "conditions.csv") if row["measure"] == "pwv_m_s"]
        assert float(rows[1]["change"]) == pytest.approx(1, abs=0.25)


def test_the_icu_tutorial(tmp_path):
    assert len(follow("tutorial-icu.md", tmp_path)) == 7
    assert {path.suffix for path in (tmp_path / "study").glob("*/recording/*")} == {".xdfz"}
    assert [row["name"] for row in read_table(tmp_path / "patient" / "alarms.csv")][-2:] == [
        "pwv_rise",
        "systolic_rise",
    ]
    assert [row["patient"] for row in read_table(tmp_path / "study" / "study.csv")] == ["P001", "P002"]
    assert json.loads((tmp_path / "study" / "bed-1" / "run.json").read_text("utf-8"))["resumed_s"] > 9


def test_the_lsl_tutorial(tmp_path):
    play, devices, *others = commands_of("tutorial-lsl.md", tmp_path)
    with lsl_network() as network:
        network.popen(play, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_until(lambda: "lsl://play" in network.run(devices).stdout)
        live, program, loop = (network.run(command, cwd=tmp_path) for command in others)
    assert live.returncode == 0, live.stderr
    assert re.fullmatch(r"8\.0 m/s in 1\d good beats\n", program.stdout)
    assert 3 <= len(re.findall(r"(?m)^stimulus at \d", loop.stdout)) <= 11, loop.stderr


def test_the_python_reference_has_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    absent = [
        f"{module}.{name}"
        for module in MODULES
        for name in present_names(module)
        if not re.search(rf"({module}\.|`){name}\b", page)
    ]
    assert absent == []


def test_the_node_reference_is_current():
    assert (ROOT / "docs" / "nodes.md").read_text("utf-8") == reference() + "\n"


def test_the_drawings_of_the_graphs_are_current():
    assert (ROOT / "docs" / "bundled-graphs.md").read_text("utf-8") == graph_pictures() + "\n"


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_listed_and_its_links_lead_somewhere(name):
    page = ROOT / name
    assert name == "README.md" or f"({name})" in (ROOT / "README.md").read_text("utf-8")
    for link, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / link if link else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), f"{link}#{anchor}"
