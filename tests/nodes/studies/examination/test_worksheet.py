import shutil
import subprocess

import pytest
from openpyxl import load_workbook

from pulsegraph.engine import Graph
from support import need

CASES = {"mean": "pwv_sd=0.2", "median": "waves=pwv:0.01:2&pwv_m_s=10", "none": "motion=20:50"}
STATISTICS = ("mean", "sd", "cv_pct", "maximum", "minimum", "lower", "upper")


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    """For each case its summary, and its worksheet as LibreOffice calculates it."""
    office = shutil.which("soffice")
    need(office, "LibreOffice")
    folder, found = tmp_path_factory.mktemp("worksheets"), {}
    for name, options in CASES.items():
        graph = Graph.load(
            "cfpwv",
            input=f"sim://examination?rate_hz=250&duration_s=50&{options}",
            distance_m=0.6,
            notch_carotid_m=0.1,
            notch_femoral_m=0.6,
            stretches="3-16,18-31,33-46",
            exclude="8-9",
            assessor="=1+1",
            medication="@a\x07b",
            report=False,
        )
        found[name] = graph.run(folder / name, collect=()).summary["cfpwv"]
        shutil.copy(folder / name / "worksheet.xlsx", folder / f"{name}.xlsx")
    edited = load_workbook(folder / "mean.xlsx")
    edited["Result"]["B2"] = 0.3
    edited.save(folder / "edited.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [office, profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "calculated"]
    subprocess.run([*command, *folder.glob("*.xlsx")], check=True, capture_output=True)
    return {
        path.stem: (found.get(path.stem), load_workbook(path, data_only=True)) for path in folder.glob("calculated/*")
    }


def entries(sheet):
    return {row[0]: row[1] for row in sheet.values}


@pytest.mark.parametrize("rule", ["mean", "median"])
def test_the_formulas_give_the_reports_numbers(books, rule):
    found, book = books[rule]
    result = entries(book["Result"])
    assert result["Rule at 80%"] == found["rule"] == rule
    assert result["10 m/s or more"] == {"mean": "no", "median": "yes"}[rule]
    titles = {
        "final_m_s": "cfPWV at 80% (m/s)",
        "final_ptt_ms": "PTT (ms)",
        "final_100_m_s": "PWV at 100% (m/s)",
        "subtraction_m_s": "PWV by subtraction (m/s)",
    }
    assert [result[title] for title in titles.values()] == pytest.approx([found[key] for key in titles], rel=1e-9)
    assert found["rejected"]["excluded"]
    for number, stretch in enumerate(found["stretches"], 1):
        for column, name in zip("EFG", ("ptt_ms", "pwv_100_m_s", "pwv_m_s"), strict=True):
            cells = [cell.value for cell in book[f"Stretch {number}"][column][1:9]]
            assert cells == pytest.approx([*(stretch[name][key] for key in STATISTICS), stretch["beats"]], rel=1e-7)


def test_the_formulas_are_live(books):
    assert entries(books["edited"][1]["Result"])["cfPWV at 80% (m/s)"] == pytest.approx(
        books["mean"][0]["final_m_s"] / 2
    )


def test_without_a_final_value_it_says_why(books):
    found, book = books["none"]
    assert found["reason"] in entries(book["Result"])
    assert "cfPWV at 80% (m/s)" not in entries(book["Result"])


def test_a_users_text_stays_text(books):
    form = entries(books["mean"][1]["Form"])
    assert (form["Assessor"], form["Medication"]) == ("=1+1", "@a b")
