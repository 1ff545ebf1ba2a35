"""The results of a ward and of a batch, on simulated patients whose PWV rises by a known amount."""

import json
import shutil
from datetime import datetime

import pytest

from pulsegraph.engine import UserError
from pulsegraph.nodes.formats.tables.clock_text import read_moments
from pulsegraph.tools.cohort.batch import run_batch
from pulsegraph.tools.cohort.collect import CohortOptions, run_cohort
from pulsegraph.tools.cohort.groups import read_groups, read_listing
from pulsegraph.tools.cohort.labs import read_labs
from pulsegraph.tools.cohort.records import Record, read_run
from pulsegraph.tools.cohort.results import write_cohort_report
from support import cli, read_table

RISES = {"P1": 0.1, "P2": 0.3, "P3": 0.6, "P4": 2.0, "P5": 3.0, "P6": 4.0}
DIED = "<b>=died"


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    """Each patient's rise takes two hours, and they are compared after one. They are included at 08:00 in Riga."""
    folder = tmp_path_factory.mktemp("ward")
    (folder / "hour.yaml").write_text(json.dumps({"include": "icu", "nodes": {"trend": {"compare_h": [1, 24]}}}))
    address = "sim://sepsis?rate_hz=125&duration_s=4200&artefacts_per_h=0&rise_s=7200&resp=false&start=2026-03-14T08:00"
    beds = {
        f"bed-{name}": {"patient": name, "set": {"input": f"{address}&pwv_rise_m_s={rise}"}}
        for name, rise in RISES.items()
    }
    params = {"distal": "distal", "distance_m": 0.5, "baseline_s": 120, "report": False, "pressure": "pressure"}
    params |= {"time_zone": "Europe/Riga", "add_markers": "3700:fluids"}
    (folder / "ward.yaml").write_text(json.dumps({"graph": "hour.yaml", "set": params, "beds": beds}))
    done = cli("ward", folder / "ward.yaml", "--out", folder / "out")
    assert done.returncode == 0, done.stderr
    return folder / "out"


def groups(folder, text, by=None):
    (folder / "groups.csv").write_text(text, encoding="utf-8")
    return read_groups(folder / "groups.csv", by)


def outcomes(folder):
    lines = [f"{index + 3},{name},{DIED if index < 3 else 'lived'}\n" for index, name in enumerate(RISES)]
    return groups(folder, "".join(["SOFA,who,Outcome\n", *lines, "9,stranger,lived\n"]), "outcome")


def test_each_patient_has_a_baseline_a_later_value_and_the_change_and_groups_are_compared(ward, tmp_path):
    outcomes(tmp_path)
    done = cli("report", ward, "--groups", tmp_path / "groups.csv", "--by", "outcome")
    assert done.returncode == 0, done.stderr
    for row, rise in zip(read_table(ward / "study.csv"), RISES.values(), strict=True):
        own = json.loads((ward / row["folder"] / "summary.json").read_text())["trend"]
        assert float(row["pwv_baseline_m_s"]) == pytest.approx(own["baseline"]["pwv_m_s"], abs=1e-4)
        assert float(row["pwv_1_h_m_s"]) == pytest.approx(7.8 + rise / 4, abs=0.1)
        assert float(row["pwv_change_1_h_m_s"]) == pytest.approx(rise * (30 - 1) / 120, abs=0.1)
        assert (row["pwv_24_h_m_s"], row["pwv_change_24_h_m_s"]) == ("", "")
        conditions = [
            each for each in read_table(ward / row["folder"] / "conditions.csv") if each["measure"] == "pwv_m_s"
        ]
        assert [each["condition"] for each in conditions] == ["baseline", "1 h"]
        assert float(conditions[1]["change"]) == pytest.approx(float(row["pwv_change_1_h_m_s"]), abs=1e-4)
    page = (ward / "report.html").read_text(encoding="utf-8")
    assert DIED not in page
    assert all(each in page for each in ("Outcome: &lt;b&gt;=died", "SIMULATED", "match no patient: &#39;stranger"))
    tests = {(row["measure"], row["factor"], row["within"]): row for row in read_table(ward / "tests.csv")}
    change = tests["pwv_m_s", "group", "change, 1 h - baseline"]
    assert (change["n"], change["p"]) == ("6", "0.1")  # three against three with no overlap: 2 of the 20 orders
    assert float(change["estimate"]) == pytest.approx((3.0 - 0.3) * 29 / 120, abs=0.1)
    assert tests["pwv_m_s", "condition", "lived"]["n"] == "3"


def test_laboratory_values_are_joined_by_clock_time_also_before_inclusion(ward, tmp_path, capsys):
    crp = {"13.03.2026 22:10": "250", "14.03.2026 07:20": "200,5", "14.03.2026 09:50": "120", "14.03.2026 09:55": "<5"}
    lines = [f"{name.lower()};{time};CRP;{value};mg/l\n" for name in [*RISES, "P9"] for time, value in crp.items()]
    (tmp_path / "labs.csv").write_text("".join(["participant;time;test;value;unit\n", *lines]))
    out = tmp_path / "out"
    assert run_cohort(ward, CohortOptions(out, labs=tmp_path / "labs.csv", groups=outcomes(tmp_path))) == 0
    hours = [row for row in read_table(out / "hours.csv") if row["participant"] == "P6"]
    assert [(row["hour"], row["CRP_mg_l"], row["markers"]) for row in hours] == [
        ("-10", "250", ""),
        ("-1", "200.5", ""),
        ("0", "", ""),
        ("1", "120", "fluids"),
    ]
    assert (hours[2]["clock_time"], hours[2]["SOFA"], hours[2]["group"]) == ("2026-03-14T08:00:00+02:00", "8", "lived")
    assert float(hours[2]["pwv_m_s"]) == pytest.approx(7.8 + 4.0 / 4, abs=0.1)
    found = {(row["measure"], row["covariate"], row["comparison"]): row for row in read_table(out / "correlations.csv")}
    with_crp, with_pressure = (
        found["pwv_m_s", name, "within people"] for name in ("CRP (mg/l)", "Systolic pressure (mmHg)")
    )
    assert float(with_crp["r"]) < -0.7 < 0.7 < float(with_pressure["r"])
    assert (with_crp["n"], float(with_crp["p"])) == ("6", 2 / 64)
    assert {"courses.svg", "pwv_m_s-within.svg"} <= {path.name for path in (out / "figures").iterdir()}
    said = capsys.readouterr().out
    assert all(each in said for each in ("such as '<5'", "p9 are left out", "6 of 18 laboratory values have no trend"))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("A,03/04/2026 08:00,CRP,3,\n", "not a clear date and time"),
        ("A,2026-03-04,CRP,3,\n", "not a clear date and time"),
        ("A,2026-03-04 08:00,CRP,3,mg/l\nA,2026-03-05 08:00,crp,3,mg/dl\n", "labs.csv:3: CRP is in mg/dl here"),
        (",2026-03-04 08:00,CRP,3,\n", "needs a participant"),
    ],
)
def test_a_laboratory_table_that_could_be_misread_is_refused(tmp_path, rows, words):
    (tmp_path / "labs.csv").write_text("patient,time,test,value,unit\n" + rows)
    with pytest.raises(UserError, match=words):
        read_labs(tmp_path / "labs.csv")


def test_one_clear_date_settles_the_order_of_day_and_month_in_the_others():
    assert read_moments(["03/04/2026 8:00 PM", "03/25/2026 08:00"])[0] == datetime(2026, 3, 4, 20)
    assert read_moments(["03/04/2026 08:00", "25/03/2026 08:00"])[0] == datetime(2026, 4, 3, 8)
    assert read_moments(["03/04/2026 08:00", "25/03/2026 08:00", "03/25/2026 08:00"])[0] is None


def test_a_graph_without_a_trend_gives_each_runs_result(tmp_path):
    files = [f"sim://rest?rate_hz=100&duration_s=30&heart_rate_bpm={rate}" for rate in (60, 90)]
    (tmp_path / "tests.csv").write_text("mine")
    assert run_batch("pulse", [*files, str(tmp_path / "absent.csv")], {}, tmp_path, 1, None) == 1
    *rows, absent = read_table(tmp_path / "study.csv")
    assert [float(row["beats.rate_bpm"]) for row in rows] == pytest.approx([60, 90], abs=3)
    assert (absent["status"], absent["beats.rate_bpm"], "absent.csv" in absent["problem"]) == ("failed", "", True)
    assert (tmp_path / "tests.csv").read_text() == "mine"
    assert "tests.csv was not written" in (tmp_path / "report.html").read_text(encoding="utf-8")


def listed(folder, names, text, by=None):
    """The records of a ward whose beds and patients have these names."""
    lines = [f"{bed},done,,,{patient}\n" for bed, patient in names]
    (folder / "summaries.csv").write_text("".join(["bed,status,error,folder,patient\n", *lines]))
    return read_listing(folder, groups(folder, text, by))


def test_patients_are_found_by_any_of_their_names_and_a_group_by_any_spelling(tmp_path):
    names = [("bed-1", "007"), ("bed-2", "P2"), ("bed-3", "P3"), ("bed-4", "P4"), ("bed-5", "P4")]
    found = listed(tmp_path, names, "id;group\n7;died\nBED-2;Died.\np3;NA\nP4;\uff44\uff49\uff45\uff44\n")
    assert [each.group for each in found.records] == ["died", "died", "", "died", "died"]
    assert found.warnings == ["These have no group, and are in no comparison of groups: P3."]


def test_the_table_of_groups_can_say_who_was_recorded_twice_and_ages_are_no_groups(tmp_path):
    text = "file,participant,visit,age\n" + "".join(f"f{n},P{n // 2},{n % 2},{30 + n}\n" for n in range(6))
    found = listed(tmp_path, [(f"f{n}", "") for n in range(6)], text, "age").records
    assert [(each.participant, each.visit, each.group, each.covariates) for each in found[2:4]] == [
        ("P1", "0", "", {"age": 32}),
        ("P1", "1", "", {"age": 33}),
    ]


@pytest.mark.parametrize(
    ("text", "by", "words"),
    [
        ("id,group\nP1,a\np1,b\n", None, r"groups.csv:3: 'p1' is also on line 2"),
        ("id,group\nbed-1,a\n", None, "could be any of P1, P2"),
        ("id,group\nX,a\n", None, "none of its columns names the patients"),
        ("id,outcome,age\nP1,a,3\n", None, "that --by names"),
        ("id,group\nP1,a\n", "gruop", "Did you mean 'group'"),
    ],
)
def test_a_table_that_does_not_say_who_is_in_which_group_is_refused(tmp_path, text, by, words):
    with pytest.raises(UserError, match=words):
        listed(tmp_path, [("bed-1", "P1"), ("bed-1", "P2")], text, by)


def test_the_users_table_is_never_overwritten(ward, tmp_path):
    out = shutil.copytree(ward, tmp_path / "out")
    (out / "study.csv").write_text("id,group\nP1,a\n")
    with pytest.raises(UserError, match="would overwrite"):
        write_cohort_report(out, read_groups(out / "study.csv", None))
    assert (out / "study.csv").read_text() == "id,group\nP1,a\n"


@pytest.mark.parametrize(
    ("status", "problem"), [("starting", "Its record had not yet begun."), ("failed", "There is no record.")]
)
def test_a_patient_who_is_just_being_admitted_is_not_said_to_have_no_record(tmp_path, status, problem):
    record = Record("bed 1", tmp_path, status=status)
    read_run(record)
    assert record.problem == problem
