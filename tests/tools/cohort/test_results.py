"""The table and the report of a whole study, on simulated patients whose PWV rises by a known amount."""

import html
import json
import re
import shutil
from itertools import combinations

import pytest

from pulsegraph.engine import UserError
from pulsegraph.tools.cohort.batch import run_batch
from pulsegraph.tools.cohort.comparison import p_value, quartiles_of
from pulsegraph.tools.cohort.groups import read_groups
from pulsegraph.tools.cohort.results import write_cohort_report
from support import cli, read_table

RISES = {"1": 0.0, "2": 0.3, "3": 0.6, "4": 2.0, "5": 3.0, "6": 4.0}
DIED = "<b>=died"


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """Each patient's rise takes two hours, and they are compared after one."""
    folder = tmp_path_factory.mktemp("cohort")
    (folder / "hour.yaml").write_text(json.dumps({"include": "icu", "nodes": {"trend": {"compare_h": [1, 24]}}}))
    address = "sim://sepsis?rate_hz=125&duration_s=3700&artefacts_per_h=0&rise_s=7200&resp=false&pwv_rise_m_s={}"
    files = [*(address.format(rise) for rise in RISES.values()), str(folder / "absent.csv")]
    params = {"distal": "distal", "distance_m": 0.5, "baseline_s": 120, "report": False}
    assert run_batch(str(folder / "hour.yaml"), files, params, folder / "out", 2, None) == 1
    return folder / "out"


def groups(folder, text, by=None):
    (folder / "groups.csv").write_text(text, encoding="utf-8")
    return read_groups(folder / "groups.csv", by)


def test_one_group_that_is_typed_in_several_ways_stays_one(tmp_path):
    full_width = "\uff44\uff49\uff45\uff44"
    table = groups(tmp_path, f"patient,outcome\na,died\nb,Died.\nc,{full_width}\nd,lived\n")
    assert table.assign([["a"], ["b"], ["c"], ["d"]]).groups == ["died", "died", "died", "lived"]


def test_each_patient_has_a_baseline_a_later_value_and_the_change_and_groups_are_compared(cohort, tmp_path):
    folders = [row["folder"] for row in read_table(cohort / "summaries.csv")]
    lines = [
        f"{age},{name},{DIED if index > 2 else 'lived'}\n"
        for index, (age, name) in enumerate(zip(RISES, folders, strict=False))
    ]
    groups(tmp_path, "".join(["age,who,Outcome\n", *lines, "9,stranger,lived\n"]), "outcome")
    done = cli("report", cohort, "--groups", tmp_path / "groups.csv", "--by", "outcome")
    assert done.returncode == 0, done.stderr
    *rows, absent = read_table(cohort / "study.csv")
    for row, rise in zip(rows, RISES.values(), strict=True):
        own = json.loads((cohort / row["folder"] / "summary.json").read_text())["trend"]
        assert float(row["pwv_baseline_m_s"]) == pytest.approx(own["baseline"]["pwv_m_s"], abs=1e-4)
        assert float(row["pwv_1_h_m_s"]) == pytest.approx(7.8 + rise / 4, abs=0.1)
        assert float(row["pwv_change_1_h_m_s"]) == pytest.approx(rise * (30 - 1) / 120, abs=0.1)
        assert (row["pwv_24_h_m_s"], row["pwv_change_24_h_m_s"]) == ("", "")
    assert (absent["status"], absent["pwv_baseline_m_s"], "absent.csv" in absent["problem"]) == ("failed", "", True)
    page = (cohort / "report.html").read_text(encoding="utf-8")
    text = html.unescape(re.sub(r"\s*(<[^>]*>\s*)+", " ", page))
    assert DIED not in page
    assert all(each in text for each in (f"Outcome: {DIED}", "SIMULATED", "match no patient: 'stranger'"))
    # Three against three with no overlap: 2 of the 20 orders are as extreme.
    assert re.search(r"PWV \(m/s\) Change\sby\s1\sh 0\.[67]\d+ \(.*?\), n\s3 -?0\.\d+ \(.*?\), n\s3 0\.100", text)


def test_a_graph_without_a_trend_gives_each_runs_result(tmp_path):
    files = [f"sim://rest?rate_hz=100&duration_s=30&heart_rate_bpm={rate}" for rate in (60, 90)]
    assert run_batch("pulse", files, {}, tmp_path, 1, None) == 0
    assert [float(row["beats.rate_bpm"]) for row in read_table(tmp_path / "study.csv")] == pytest.approx(
        [60, 90], abs=3
    )
    assert "All patients" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_statistics_are_those_of_their_definitions():
    one, other = [1.0, 4.0, 2.5, 7.0], [3.0, 8.0, 9.0, 10.0, 6.0]
    ranks = {value: rank for rank, value in enumerate(sorted(one + other), 1)}
    sums = [sum(each) for each in combinations(ranks.values(), len(one))]
    assert p_value([one, other]) == pytest.approx(
        2 * sum(each <= sum(map(ranks.get, one)) for each in sums) / len(sums)
    )
    assert p_value([[1, 2, 3], [4, 5, 6], [7, 8, 9]]) == pytest.approx(2.718281828 ** (-7.2 / 2))
    assert str(p_value([[1, 2], [3, 4, 5]])) == "nan"
    assert quartiles_of([1, 2, 3, 4, 5]) == (5, 3, 2, 4)


def test_patients_are_found_by_any_of_their_names(tmp_path):
    table = groups(tmp_path, "id;group\n7;A\nBED-2;a\np3;NA\n")
    found = table.assign([["007", "bed-1"], ["P2", "bed-2"], ["P3", "bed-3"]])
    assert found.groups == ["A", "A", ""]
    assert found.warnings == ["These have no group in groups.csv, and are in no comparison: P3."]


@pytest.mark.parametrize(
    ("text", "by", "words"),
    [
        ("id,group\nP1,a\np1,b\n", None, r"groups.csv:3: 'p1' is also on line 2"),
        ("id,group\nbed-1,a\n", None, "could be any of P1, P2"),
        ("id,group\nX,a\n", None, "none of its columns names the patients"),
        ("id,group,age\nP1,a,3\n", None, "that --by names"),
        ("id,group\nP1,a\n", "gruop", "Did you mean 'group'"),
    ],
)
def test_a_table_that_does_not_say_who_is_in_which_group_is_refused(tmp_path, text, by, words):
    with pytest.raises(UserError, match=words):
        groups(tmp_path, text, by).assign([["P1", "bed-1"], ["P2", "bed-1"]])


def test_the_users_table_is_never_overwritten(cohort, tmp_path):
    out = shutil.copytree(cohort, tmp_path / "out")
    text = f"id,group\n{read_table(out / 'summaries.csv')[0]['folder']},a\n"
    (out / "study.csv").write_text(text)
    with pytest.raises(UserError, match="would overwrite"):
        write_cohort_report(out, read_groups(out / "study.csv", None))
    assert (out / "study.csv").read_text() == text
