"""The beds of a ward share one HL7 listener."""

import psutil
from hl7.client import MLLPClient

from support.broker import wait_until
from support.monitors import WAVES, free_port, is_as_sent, mindray, recorded
from support.ward import Ward


def has_recorded(folder, samples):
    return any(folder.glob("recording/*.xdf")) and len(recorded(folder).get(next(iter(WAVES)), [[]])[0]) >= samples


def test_a_bed_that_is_killed_and_one_that_gets_a_new_patient_disturb_no_other(tmp_path):
    port = free_port()
    beds = {name: {"patient": f"P{name}", "set": {"input": f"hl7://127.0.0.1:{port}/{name}"}} for name in "012"}
    with Ward(tmp_path, beds, graph="record") as ward:
        ward.says("3 beds write to")
        with MLLPClient("127.0.0.1", port) as client:

            def send(seconds, names, **more):
                for message in (mindray(second, name, int(name), **more) for second in seconds for name in names):
                    assert b"MSA|AA" in client.send_message(message)

            send(range(8), "012")
            wait_until(lambda: all(has_recorded(ward.out / name, 480) for name in "012"), 60)
            psutil.Process(ward.runs("0")).kill()
            ward.save(beds | {"2": beds["2"] | {"patient": "next"}})
            ward.says("2: admitted")
            send(range(8, 16), "01")
            send(range(6), "2", patient="5550199")
            ward.runs("0", 2)
            (later,) = (path for path in ward.out.glob("2?*") if path.is_dir())
            wait_until(lambda: has_recorded(later, 360) and has_recorded(ward.out / "0", 960), 60)
        assert ward.stop() == 0
    assert all(
        is_as_sent(recorded(ward.out / name), seconds, int(name))
        for name, seconds in {"0": 16, "1": 16, "2": 8}.items()
    )
    assert is_as_sent(recorded(later), 6, 2)
    assert "4711042" not in ward.log
