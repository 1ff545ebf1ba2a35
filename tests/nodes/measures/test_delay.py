"""Measuring a device's delay, entering it, and the graph `arrival`."""

import numpy as np
import pytest

from pulsegraph.engine import Graph, UserError
from support import read_table
from support.senders import Sender
from support.two_devices import as_xdf, ecg, pulse


def late(wave, delay_s):
    return lambda times: wave(times - delay_s)


@pytest.mark.parametrize(("wave", "detector"), [(pulse, "pulse_beats"), (ecg, "qrs_beats")])
@pytest.mark.parametrize("delay_s", [0.035, -0.2, 1.3])
def test_a_delay_is_measured_and_taken_off_once(tmp_path, wave, detector, delay_s):
    path = as_xdf(tmp_path / "two.xdf", Sender(), 60, (wave, late(wave, delay_s)))
    params = {"first": "near", "second": "far", "detector": detector}
    found = Graph.load("delay", input=path, **params).run().summary["delay"]
    assert found["delay_ms"] == pytest.approx(1000 * delay_s, abs=0.5)
    assert found["whole_beats_certain"]
    params["delay_ms"] = found["setting"].removeprefix("delay_ms=")
    taken_off = Graph.load("delay", input=path, record=True, **params).run(tmp_path / "run").summary["delay"]
    assert (taken_off["delay_ms"], taken_off["setting"]) == (pytest.approx(0, abs=0.1), found["setting"])
    assert Graph.load("delay", input=tmp_path / "run", **params).run().summary["delay"] == taken_off


def test_two_subjects_have_no_delay(tmp_path):
    path = as_xdf(tmp_path / "two.xdf", Sender(), 60, (pulse, lambda times: pulse(5000 + 1.17 * (times - 5000))))
    found = Graph.load("delay", input=path, first="near", second="far").run().summary["delay"]
    assert (found["delay_ms"], found["reason"]) == (None, "the two devices' beats keep no steady delay")


@pytest.mark.parametrize(
    ("delay_ms", "words"),
    [("35", "as in Strap:35"), ("ppg:x", "as in Strap:35"), ("pgg:3", "Did you mean 'ppg'")],
)
def test_a_delay_that_cannot_be_taken_off_is_refused(delay_ms, words):
    with pytest.raises(UserError, match=words):
        Graph.load("pulse", input="sim://rest?duration_s=2", ppg="ppg", delay_ms=delay_ms).run()


def arrivals(folder, sender):
    folder.mkdir()
    path = as_xdf(folder / "two.xdf", sender, 60, (pulse, ecg))
    Graph.load("arrival", input=path, ppg="near", ecg="far", report=True).run(folder / "run")
    rows = read_table(folder / "run" / "arrival.csv")
    assert all(row["clock_error_ms"] for row in rows)
    good = np.array([[row["arrival_ms"], row["clock_error_ms"]] for row in rows if row["ok"] == "true"], float)
    return rows, *good.T


def test_arrival_times_from_a_strap_lie_within_their_error_or_are_flagged(tmp_path):
    rows, wired_ms, errors_ms = arrivals(tmp_path / "wired", Sender(130, 5))
    assert list(rows[0]) == ["time_s", "arrival_ms", "r_s", "rr_ms", "ok", "reason", "rhythm", "clock_error_ms"]
    assert set(errors_ms) == {0.5}
    _, strap_ms, errors_ms = arrivals(tmp_path / "strap", Sender(130, 73, "bunched", slot_s=0.045))
    assert len(strap_ms) > 0.9 * len(wired_ms)
    assert (np.abs(strap_ms - np.median(wired_ms)) < errors_ms).all()
    rows, _, _ = arrivals(tmp_path / "jump", Sender(130, 5, jumps=((30, -15),)))
    assert {row["reason"] for row in rows[40:-1]} == {"clocks too uncertain for this arrival time"}
