"""`pulsegraph cohort` on finished runs and on recordings."""

import json
import re
import shutil
from xml.etree import ElementTree

import openpyxl
import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.tools.cohort.batch import run_batch
from pulsegraph.tools.cohort.collect import CohortOptions, run_cohort
from support import read_table

SIM = "sim://rest?rate_hz=250&duration_s=40&seed={}"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The true path is 0.5 m, so the second run has 6.4 m/s."""
    folder = tmp_path_factory.mktemp("finished")
    Graph.load("pwv", input=SIM.format(1), distance_m=0.5, exclude="10-20", record=True, participant="A").run(
        folder / "a"
    )
    Graph.load("pwv", input=SIM.format(2), distance_m=0.4, participant="B", visit="late").run(folder / "b")
    return folder


@pytest.fixture
def cohort(finished, tmp_path):
    """Runs the command on a table beside copies of the finished runs, and gives the rows of one measure."""
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)

    def run(text, measure="pwv_m_s", status=0, **options):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        assert run_cohort(tmp_path / "table.csv", CohortOptions(tmp_path / "out", slots=2, **options)) == status
        return [row for row in read_table(tmp_path / "out" / "results.csv") if row["measure"] == measure]

    return run


def values(rows):
    return [float(row["value"]) for row in rows]


def own(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))["pwv"]


def test_finished_runs_are_taken_as_they_are_and_know_whose_they_are(cohort, tmp_path):
    rows = cohort("Run;Distance (m)\na;0,5\nb/run.json;\n")
    assert [(row["participant"], row["visit"], row["condition"]) for row in rows] == [
        ("A", "", "all"),
        ("B", "late", "all"),
    ]
    assert values(rows) == pytest.approx([own(tmp_path / name)["pwv_m_s"]["median"] for name in "ab"], abs=0.002)
    assert [int(row["n"]) for row in rows] == [own(tmp_path / name)["ok"] for name in "ab"]
    assert not (tmp_path / "out" / "runs").exists()
    assert "the investigators excluded 11" in (tmp_path / "out" / "methods.txt").read_text("utf-8")


def test_an_override_changes_only_itself_and_is_said_aloud(cohort, tmp_path, capsys):
    rows = cohort("input;participant;distance_m;method\na;A;0,6;\nb;C;;minimum\n")
    said = capsys.readouterr().out
    assert values(rows)[0] == pytest.approx(9.6, abs=0.1)
    assert int(rows[0]["n"]) == own(tmp_path / "a")["ok"]
    for text in (said, (tmp_path / "out" / "report.html").read_text("utf-8")):
        assert "a was analysed again: distance_m is 0.6, where the run had 0.5" in text
        assert re.search("The methods differ. Only for C .*the diastolic minimum", text)
    assert "b was recorded for 'B', but the table says 'C'" in said


def test_a_batch_of_finished_runs_keeps_their_distances_and_exclusions(finished, tmp_path):
    assert run_batch("pwv", [str(finished / name) for name in "ab"], {}, tmp_path, 2, None) == 0
    rows = [row for row in read_table(tmp_path / "results.csv") if row["measure"] == "pwv_m_s"]
    assert values(rows) == pytest.approx([8.0, 6.4], abs=0.1)
    assert [(row["participant"], int(row["n"])) for row in rows] == [(n.upper(), own(finished / n)["ok"]) for n in "ab"]


def test_a_recording_that_fails_is_named_and_the_others_are_used(cohort, tmp_path, capsys):
    (tmp_path / "empty.csv").write_bytes(b"")
    text = f"file,subject,condition\nempty.csv,A,rest\n{SIM.format(3)},A,cold\n,B,rest\n"
    rows = cohort(text, status=1, graph="pwv", params={"distance_m": "0.5"})
    assert [(row["condition"], round(float(row["value"]))) for row in rows] == [("cold", 8)]
    said = capsys.readouterr().out
    assert "A (empty.csv) has no result" in said
    assert "table.csv:4 has no input" in said


def test_users_text_stays_text_and_the_workbook_has_names_that_spss_takes(cohort, tmp_path):
    cohort("input,participant,visit,group,Âge (years),2 h,With\na,=A1,1,<b>x,40,=1+1,1\nb,B,1,$y$,50,b,2\n")
    out = tmp_path / "out"
    header, first, _ = openpyxl.load_workbook(out / "results.xlsx")["Results"].iter_rows()
    names = [cell.value for cell in header]
    assert names[:6] == ["participant", "group", "Age_years", "x2_h", "With_2", "pwv_m_s_1"]
    assert [(cell.value, cell.data_type) for cell in first[:4]] == [
        ("=A1", "s"),
        ("<b>x", "s"),
        (40, "n"),
        ("=1+1", "s"),
    ]
    assert read_table(out / "results.csv")[0]["participant"] == "'=A1"
    assert "<b>x" not in (out / "report.html").read_text("utf-8")
    assert ElementTree.parse(out / "figures" / "pwv_m_s-groups.svg").getroot().tag.endswith("svg")
    described = {(row["file"], row["column"]) for row in read_table(out / "dictionary.csv") if row["meaning"]}
    assert described >= {("results.xlsx", name) for name in names}
    assert described >= {("results.csv", name) for name in read_table(out / "results.csv")[0]}


def test_a_second_time_replaces_its_own_files_and_no_others(cohort, tmp_path):
    cohort("input,group\na,x\nb,y\n")
    figures = tmp_path / "out" / "figures"
    (figures / "mine.svg").write_text("mine")
    assert (figures / "pwv_m_s-groups.svg").exists()
    cohort("input\na\n")
    assert [path.name for path in figures.iterdir()] == ["mine.svg"]
    (tmp_path / "results.csv").write_text("input\na\n")
    with pytest.raises(UserError, match="is not of an earlier cohort"):
        run_cohort(tmp_path / "results.csv", CohortOptions(tmp_path))
    with pytest.raises(UserError, match="holds a run"):
        run_cohort(tmp_path / "results.csv", CohortOptions(tmp_path / "a"))


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("who,age\nA,3\n", {}, "needs a column `input`"),
        ("input,age,Age\na,1,2\n", {}, "two columns called 'age'"),
        ("input,participant\nc,A\nd,B\n", {}, r"table.csv:2: there is no 'c'.*\n.*table.csv:3: there is no 'd'"),
        ("input,participant\nsim://rest,A\n", {}, "with --graph"),
        ("input\nsim://rest\n", {"graph": "pulse"}, "whose recording"),
        ("input,participant\nsim://rest,A\n", {"graph": "pwv"}, "table.csv:2: .*distance_m"),
        ("input,participant\nlsl://rest,A\n", {"graph": "pulse"}, "live input"),
        ("input,participant,group\na,A,drug\nb,a,placebo\n", {}, "name the treatment in the column `visit`"),
        ("input;exclude;age\na;12,2;40,5\n", {}, "one number or two"),
    ],
)
def test_a_mistake_is_found_before_anything_is_written(cohort, tmp_path, text, options, words):
    with pytest.raises(UserError, match=words):
        cohort(text, **options)
    assert not (tmp_path / "out").exists()


def test_a_cohort_has_its_studys_own_outcome_and_figures(tmp_path):
    vasomotion = {"input": "sim://vasomotion?rate_hz=125&duration_s=400", "ppg": "ppg", "ecg": "ecg", "resp": "resp"}
    Graph.load("vasomotion", **vasomotion, update_s=900, report=False).run(tmp_path / "v", collect=())
    Graph.load("dilation", input="sim://dilation", diameter="diameter", report=False).run(tmp_path / "d", collect=())
    (tmp_path / "table.csv").write_text("input,participant\nv,A\nd,B\n")
    assert run_cohort(tmp_path / "table.csv", CohortOptions(tmp_path / "out")) == 0
    found = {(row["measure"], row["condition"]): row["value"] for row in read_table(tmp_path / "out" / "results.csv")}
    spectra, dilation = (json.loads((tmp_path / name / "summary.json").read_text("utf-8")) for name in "vd")
    assert float(found["b_a_lf_nu", "all"]) == pytest.approx(spectra["vasomotion"]["series"]["b_a"]["lf_nu"])
    assert float(found["peak_pct", "all"]) == pytest.approx(dilation["dilation"]["peak_pct"])
    assert {"spectra.svg", "components.svg"} <= {path.name for path in (tmp_path / "out" / "figures").iterdir()}
    assert "different graphs: dilation and vasomotion" in (tmp_path / "out" / "report.html").read_text("utf-8")
