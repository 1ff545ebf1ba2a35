import pytest

from pulsegraph.engine import UserError
from pulsegraph.nodes.studies.examination.case_form import CaseForm


def filled(**settings):
    form = CaseForm(**settings)
    form.setup()
    return form.summary()


@pytest.mark.parametrize(
    ("readings", "pressure", "dysreflexia"),
    [
        ("120/80, 121/80, 125/85", (123, 82.5), False),
        ("120/80, 130/80, 124/80, 122/86, 120/84", (121, 85), False),
        ("120/80, 120/80", (None, None), None),
        ("100/60, 100/60, 100/60, 135/80, 110/70, 140/80", (100, 60), False),
        ("100/60, 100/60, 100/60, 130/80, 145/85", (100, 60), True),
        ("150/90, 140/85, 104/62, 100/60", (102, 61), False),
    ],
)
def test_blood_pressure(readings, pressure, dysreflexia):
    found = filled(blood_pressure=readings)
    assert (found["systolic_mmhg"], found["diastolic_mmhg"]) == pressure
    assert found["dysreflexia"] is dysreflexia
    assert bool(found["notes"]) == (dysreflexia is not False)


def test_a_rise_over_the_usual_pressure():
    assert filled(blood_pressure="128/80, 126/80, 125/80", baseline_systolic_mmhg=95)["dysreflexia"]


def test_a_setting_overrides_the_file(tmp_path):
    (tmp_path / "form.yaml").write_text(
        "participant: 007\nassessor: A\nheart_rate_bpm: [61, 64]\nroom_temperature_c: 21\nrest_min: 10\n"
        "medication:\n  - {name: baclofen, dose: 10 mg, time: 07:30}\n  - midodrine\n"
    )
    found = filled(form=str(tmp_path / "form.yaml"), assessor="B")
    assert (found["participant"], found["assessor"], found["heart_rate_bpm"]) == ("007", "B", 62.5)
    assert found["medication"] == "name: baclofen, dose: 10 mg, time: 07:30; midodrine"
    assert found["notes"] == ["The room was at 21 °C; the protocol asks for 23 to 25 °C."]


@pytest.mark.parametrize(
    ("line", "words"), [("asessor: A", ":2: unknown field.*'assessor'"), ("blood_pressure: 80/120", ":2: .*systolic/")]
)
def test_a_mistake_in_the_file_has_its_line(tmp_path, line, words):
    (tmp_path / "form.yaml").write_text(f"participant: a\n{line}\n")
    with pytest.raises(UserError, match=words):
        filled(form=str(tmp_path / "form.yaml"))


def test_the_points_of_preparation_that_were_not_kept(tmp_path):
    (tmp_path / "form.yaml").write_text(
        "age_years: 41\nsex: F\nno_smoking: no\nno_alcohol: yes\nempty_bladder: false\n"
    )
    found = filled(form=str(tmp_path / "form.yaml"))
    assert (found["age_years"], found["sex"], found["no_alcohol"]) == (41, "female", True)
    assert found["notes"] == ["Not kept: no smoking for 3 h; an empty bladder. The protocol asks for a new visit."]


# Made-up numbers.
TABLE = """age_from;age_to;sex;systolic_below;diastolic_below;low_m_s;median_m_s;high_m_s
30;39;;;;6;8,5;11
30;39;;120;80;5;6,5;8
30;39;;140;90;5,5;7;9
40;;female;;;6;9;12
40;;male;;;7;10;13
60;69;m;;;8;11;14
"""


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"age_years": 39.9, "blood_pressure": "118/70," * 3}, 6.5),
        ({"age_years": 30, "blood_pressure": "118/80," * 3}, 7),
        ({"age_years": 30, "blood_pressure": "150/70," * 3}, 8.5),
        ({"age_years": 85, "sex": "male"}, 10),
        ({}, "the form has no age"),
        ({"age_years": 35}, "the form has no blood pressure"),
        ({"age_years": 45}, "the form has no sex"),
        ({"age_years": 25}, "no row of the table fits"),
        ({"age_years": 65, "sex": "male"}, "the lines 6 and 7 of the table both fit"),
    ],
)
def test_the_reference_group(tmp_path, fields, expected):
    (tmp_path / "norms.csv").write_text(TABLE)
    (tmp_path / "form.yaml").write_text("reference_values: norms.csv\n")
    found = filled(form=str(tmp_path / "form.yaml"), **fields)
    if isinstance(expected, str):
        assert expected in found["notes"][0] and "reference_group" not in found
    else:
        assert found["reference_median_m_s"] == expected


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("systolic_below", "systolic_belw", ":1: unknown column.*systolic_below"),
        ("5;6,5;8", "500;650;800", ":3: .*in m/s"),
        ("8,5", "high", ":2: 'high' under 'median_m_s' is not a number"),
        ("female", "women", ":5: Write the sex"),
        ("60;69", "69;60", ":7: age_from"),
    ],
)
def test_a_mistake_in_the_reference_table_has_its_line(tmp_path, old, new, words):
    (tmp_path / "norms.csv").write_text(TABLE.replace(old, new))
    with pytest.raises(UserError, match=words):
        filled(reference_values=str(tmp_path / "norms.csv"))
