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
