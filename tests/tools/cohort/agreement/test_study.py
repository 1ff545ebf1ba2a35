import json

import numpy as np
import pytest

from pulsegraph.engine import UserError
from pulsegraph.tools.cli import main
from pulsegraph.tools.cohort.agreement.analysis import analyse
from pulsegraph.tools.cohort.agreement.pairs import read_study

HEADER = "participant,r1,r2,r3,t1,t2,t3"
TWO = "a,7,7,7,7.1,7.2,7.3\nb,9,9,9,9.3,9.4,9.5\n"


def analysed(tmp_path, text, encoding="utf-8"):
    (tmp_path / "pairs.csv").write_text(text, encoding=encoding)
    return analyse(read_study(tmp_path / "pairs.csv"))


def cohort(sex=lambda k: "FM"[k // 4 % 2], count=88):
    """A study that meets every requirement, with its readings."""
    draw = np.random.default_rng(1)
    reference = (np.linspace(5, 13, count)[:, None] + draw.normal(0, 0.2, (count, 3))).round(2)
    test = (1.03 * reference + draw.normal(0, 0.5, (count, 3))).round(2)
    rows = [[f"p{k}", *reference[k], *test[k], (18, 30, 69, 70)[k % 4], sex(k), 39.9, ""] for k in range(count)]
    return (
        f"{HEADER},age,sex,bmi,exclusion\n" + "".join(",".join(map(str, row)) + "\n" for row in rows),
        reference,
        test,
    )


def test_figures_against_numpy(tmp_path):
    text, reference, test = cohort()
    found = analysed(tmp_path, text)
    differences, levels = (test - reference).mean(axis=1), (test + reference).mean(axis=1) / 2
    assert (found["mean_m_s"], found["sd_m_s"]) == pytest.approx((differences.mean(), differences.std(ddof=1)))
    assert found["upper_m_s"] == pytest.approx(differences.mean() + 2 * differences.std(ddof=1))
    line = found["regression"]
    assert (line["slope"], line["intercept_m_s"]) == pytest.approx(np.polyfit(levels, differences, 1))
    assert line["r2"] == pytest.approx(np.corrcoef(levels, differences)[0, 1] ** 2)
    strata = {each["stratum"]: each for each in found["strata"]}
    assert [each["participants"] for each in strata.values()] == [44, 44, 22, 22, 22, 22]
    assert strata["age 50 to 69"]["mean_m_s"] == pytest.approx(differences[2::4].mean())
    first, second = test[:, 0], test[:, 1]
    assert found["test_retest"][0]["cv_pct"] == pytest.approx(
        100 * np.mean(abs(second - first) * 2**0.5 / (first + second))
    )
    assert found["test_retest"][0]["mean_m_s"] == pytest.approx((second - first).mean())
    assert found["cohort_ok"]


def test_sex_is_checked_overall_and_in_each_age_group(tmp_path):
    found = analysed(tmp_path, cohort(lambda k: "MF"[k % 2 if k % 4 < 2 else k // 4 % 2], 84)[0])
    assert [check.requirement for check in found["cohort"] if not check.ok] == [
        "85 or more complete participants",
        "40% or more of each sex, aged under 30",
        "40% or more of each sex, aged 30 to 49",
    ]


def test_what_the_file_does_not_tell_is_not_met(tmp_path):
    found = analysed(tmp_path, f"{HEADER}\n{TWO}")
    checks = {check.requirement: check.ok for check in found["cohort"]}
    assert checks["All aged 18 or over"] is checks["40% or more of each sex, overall"] is None
    assert checks["20% or more of reference readings at or above 8 m/s"] is True
    assert checks["5% or more of reference readings at or above 10 m/s"] is found["cohort_ok"] is False


def test_the_alternating_design_compares_with_both_neighbours(tmp_path):
    found = analysed(tmp_path, f"{HEADER},r4\na,6,8,8,8,8,8,7\nb,9,9,9,9,9,9,12\nc,9,9,9,9,9,9,\n")
    assert (found["design"], found["mean_m_s"], found["sd_m_s"]) == ("alternating", 0, pytest.approx(0.5**0.5))
    assert found["left_out"] == [(4, "c", "incomplete", "no r4")]
    assert analysed(tmp_path, f"{HEADER},r4\n{TWO}")["design"] == "simultaneous"


def test_every_row_is_counted_or_listed(tmp_path):
    found = analysed(
        tmp_path,
        f"{HEADER},Age,BMI,Exclusion reason,room\na,7,7,7,7,7,7,18,,no\nb,9,9,9,9,9,9,,,\nc,8,,8,8,err,0\n"
        "d,8,8,8,8,8,8,17\ne,8,8,8,8,8,8,50,40\nf,8,8,8,8,8,8,,,Pregnancy\ng,,,,,,,,,pregnancy\n,8,8,8,8,8,8\nMean,8,8,8,8,8,8",
    )
    assert (found["participants"], found["rows"]) == (2, 9)
    assert found["left_out"][0] == (4, "c", "incomplete", "no r2, t2 is 'err', t3 is '0'")
    assert found["left_out_by_reason"] == {
        "incomplete": 2,
        "pregnancy": 2,
        "a summary row": 1,
        "younger than 18": 1,
        "BMI of 40 or more": 1,
    }
    assert "'room'" in found["notes"][0]


def test_a_table_from_a_european_spreadsheet(tmp_path):
    text = "Étude\n\nParticipant;R1 (m/s);R2;R3;T1;T2;T3\n" + TWO.replace(",", ";").replace(".", ",")
    assert analysed(tmp_path, text, "utf-16")["mean_m_s"] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"participant,r1,r2,r3,t1,t2\n{TWO[:15]}", ":1: there is no column t3"),
        (f"{HEADER}\n{TWO}c,850,8,8,8,8,8", ":4: r1 is 850.*cm/s"),
        (f"{HEADER}\n{TWO}A,8,8,8,8,8,8", ":4: the participant 'A' is on line 2 too"),
        (f"{HEADER},age\n{TWO}c,8,8,8,8,8,8,1961", ":4: '1961' is no age"),
        (f"{HEADER},R1\n{TWO}", "2 columns stand for r1"),
        (f"{HEADER}\na,7,7,7,7,7,7\nb,7,7,7,7,7,", "1 of 2 rows are complete.*\n.*b: incomplete"),
    ],
)
def test_mistakes_are_named(tmp_path, text, words):
    with pytest.raises(UserError, match=words):
        analysed(tmp_path, text)


def test_the_command(tmp_path, capsys):
    pairs, out = tmp_path / "pairs.csv", tmp_path / "out"
    pairs.write_text(f"{HEADER},age,sex\na,7,7,7,7.1,7.2,7.3,25,<i>\nb,9,9,9,9.3,9.4,9.5,25,F\n<script>,8,8,8,8,8,\n")
    for status in (0, 2):
        with pytest.raises(SystemExit, match=str(status)):
            main(["agreement", str(pairs), "--out", str(out)])
    said = capsys.readouterr()
    assert "<script>: incomplete (no t3)" in said.out
    assert "never overwritten" in said.err
    found = json.loads((out / "summary.json").read_text(encoding="utf-8"))["agreement"]
    assert (found["error_m_s"], found["verdict"]) == (0.46, "good")
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page
    assert "no complete validation" in page
    assert found["software_version"] in page
    assert page.count("<img") == 3
