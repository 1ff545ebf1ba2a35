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

from pulsegraph.tools.cli.reference import reference
from support import PULSEGRAPH, cli, need

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", "CONTRIBUTING.md", "examples/README.md"]
PAGES += sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))


def follow(page, folder):
    """Save each block that begins with a file's name, and run each shell block. Returns the number of commands."""
    count = 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL):
        if name := re.match(r"# (\S+\.\w+)\n", block):
            (folder / name[1]).write_text(block)
        elif language == "sh":
            for program, *arguments in map(shlex.split, block.splitlines()):
                command = {"pulsegraph": PULSEGRAPH, "python": [sys.executable]}[program]
                subprocess.run([*command, *arguments], cwd=folder, check=True)
                count += 1
    return count


def test_writing_a_graph(tmp_path):
    assert follow("graphs.md", tmp_path) == 5
    assert (tmp_path / "velocity" / "steady.csv").read_text().count("true") > 100


def test_the_first_studys_recording(tmp_path):
    assert follow("first-study.md", tmp_path) == 4
    summary = json.loads((tmp_path / "first" / "summary.json").read_text("utf-8"))
    assert summary["cfpwv"]["final_m_s"] == pytest.approx(8.0, abs=0.1)
    assert (tmp_path / "first" / "report.html").is_file()


def test_writing_a_node_in_another_package(tmp_path):
    assert follow("writing-nodes.md", tmp_path) == 1
    need(find_spec("pip"), "pip")
    install = ["install", "--quiet", "--no-index", "--no-build-isolation", "--target", "site", "."]
    subprocess.run([sys.executable, "-m", "pip", *install], cwd=tmp_path, check=True)
    shown = cli("nodes", "swing", env=os.environ | {"PYTHONPATH": str(tmp_path / "site")})
    assert "The length of a stretch." in shown.stdout


def test_the_node_reference_is_current():
    assert (ROOT / "docs" / "nodes.md").read_text("utf-8") == reference() + "\n"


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
