"""Whose record each folder of a ward is, whatever becomes of ward.json."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.tools.cohort.batch import run_batch
from pulsegraph.tools.ward.admissions import Admissions
from pulsegraph.tools.ward.listeners import Listeners
from pulsegraph.tools.ward.register import Register
from pulsegraph.tools.ward.stay import read_stay
from pulsegraph.tools.ward.summaries import lock_results
from pulsegraph.tools.ward.supervisor import Supervisor
from pulsegraph.tools.ward.ward import check_ward, run_ward
from pulsegraph.tools.ward.ward_file import read_ward

STORED = Path(__file__).parents[2] / "engine" / "stored"


def reopened(out):
    register = Register(out)
    register.adopt_folders()
    return register


def admit(out, patient):
    """Put a patient in bed-1, as a ward does, and give the name of their folder."""
    register = reopened(out)
    stay = register.stay_for("bed-1", patient, "")
    if (present := register.present("bed-1")) not in (None, stay):
        register.discharge(present)
    register.admit(stay, "bed-1", patient)
    register.save()
    return stay.folder


def stays(out):
    return {stay.folder: (stay.patient, bool(stay.discharged_utc)) for stay in reopened(out).stays}


@pytest.mark.parametrize("fault", ["lost", "out of date"])
def test_the_folders_make_good_a_register_that_is_lost_or_out_of_date(tmp_path, fault):
    admit(tmp_path, "P1")
    old = (tmp_path / "ward.json").read_bytes()
    admit(tmp_path, "P2")
    (tmp_path / "ward.json").unlink()
    if fault == "out of date":
        (tmp_path / "ward.json").write_bytes(old)
    assert admit(tmp_path, "P2") == "bed-1.2"
    assert stays(tmp_path) == {"bed-1": ("P1", True), "bed-1.2": ("P2", False)}


def test_a_nameless_patient_who_was_discharged_stays_so(tmp_path):
    admit(tmp_path, "")
    register = reopened(tmp_path)
    register.discharge(register.stays[0])
    register.save()
    (tmp_path / "ward.json").unlink()
    assert admit(tmp_path, "") == "bed-1.2"


def test_a_patient_is_followed_into_a_renamed_folder_and_not_into_a_copy(tmp_path):
    admit(tmp_path, "P1")
    admit(tmp_path, "P2")
    shutil.copytree(tmp_path / "bed-1.2", tmp_path / "a copy")
    assert admit(tmp_path, "P2") == "bed-1.2"
    shutil.rmtree(tmp_path / "a copy")
    for old, new in [("bed-1", "aside"), ("bed-1.2", "bed-1"), ("aside", "bed-1.2")]:
        (tmp_path / old).rename(tmp_path / new)
    assert admit(tmp_path, "P2") == "bed-1"
    assert stays(tmp_path) == {"bed-1.2": ("P1", True), "bed-1": ("P2", False)}


def test_a_damaged_stay_file_is_written_again_from_the_register(tmp_path):
    admit(tmp_path, "P1")
    (tmp_path / "bed-1/stay.json").write_text("{")
    assert admit(tmp_path, "P1") == "bed-1"
    assert json.loads((tmp_path / "bed-1/stay.json").read_bytes())["patient"] == "P1"


def test_the_folders_of_release_2_learn_whose_they_are_and_until_then_need_their_register(tmp_path):
    out = shutil.copytree(STORED / "release_2/ward", tmp_path / "ward")
    before = stays(out)
    (out / "ward.json").rename(tmp_path / "ward.json")
    with pytest.raises(UserError, match=r"not known whose record is in bed-1, bed-2\. Restore ward\.json"):
        check_ward(STORED / "release_2/ward.yaml", out)
    shutil.copy(tmp_path / "ward.json", out)
    reopened(out).save()
    (out / "ward.json").unlink()
    assert stays(out) == before
    shutil.copy(tmp_path / "ward.json", out)
    assert stays(out) == before
    assert len(reopened(out).stays) == 2


def test_a_second_ward_or_a_batch_is_kept_out_of_a_wards_folder(tmp_path):
    ward = tmp_path / "ward.yaml"
    ward.write_text(json.dumps({"graph": "record", "beds": {"bed-2": {"set": {"input": "sim://rest"}}}}))
    out = tmp_path / "out"
    with lock_results(out):
        admit(out, "P1")
        with pytest.raises(UserError, match="another ward, batch or run is writing to"):
            run_ward(ward, out, resume=True)
        with pytest.raises(UserError, match="another ward, batch or run is writing to"):
            run_batch("pulse", ["sim://rest"], {}, out, 1, None)
    assert stays(out) == {"bed-1": ("P1", False)}


def test_a_run_that_has_taken_the_name_of_a_beds_folder_is_not_given_its_patient(tmp_path):
    path = tmp_path / "ward.yaml"
    path.write_text(json.dumps({"graph": "record", "beds": {"bed": {"patient": "P1", "set": {"input": "sim://rest"}}}}))
    out = tmp_path / "out"
    out.mkdir()
    beds = read_ward(path, out, True, None)
    supervisor = Supervisor([], None, restart=True)
    listeners = Listeners(on_cluster=False)
    with closing(listeners), closing(Admissions(Register(out), supervisor, False, listeners)) as admissions:
        admissions.apply(beds)
        own = Graph.load("record", input="sim://rest?duration_s=1").run(out / "bed")
        supervisor.watched[0].job = supervisor.watched[0].job._replace(run_id=own.info["run_id"])
        (out / "bed/stay.json").unlink()
        admissions.apply(beds)
        assert read_stay(out / "bed").patient == "P1"
        (out / "bed").rename(out / "archived")
        Graph.load("record", input="sim://rest?duration_s=1").run(out / "bed")
        admissions.apply(beds)
    assert not (out / "bed/stay.json").exists()
    assert stays(out) == {"archived": ("P1", False)}


def test_a_run_in_the_place_of_an_archived_record_is_not_given_its_patient(tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    admit(out, "P1")
    admit(out, "P2")
    (out / "bed-1").rename(tmp_path / "archived")
    Graph.load("record", input="sim://rest?duration_s=1").run(out / "bed-1")
    listeners = Listeners(on_cluster=False)
    supervisor = Supervisor([], None, restart=True)
    with closing(listeners), closing(Admissions(Register(out), supervisor, False, listeners)) as admissions:
        admissions.apply([])
    assert read_stay(out / "bed-1") is None
    assert read_stay(out / "bed-1.2").discharged_utc
