"""The triggers: how soon they fire, when they keep silent, and when their markers leave."""

import asyncio

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from pulsegraph.engine import EventNode, Graph, SignalOut, SignalSpec, Source, UserError
from support import recording
from support.gated_stimuli import gated_stimuli
from support.live import simulated
from support.qrs_accuracy import mitdb_case
from support.scoring import capnobase, pooled
from support.trigger_accuracy import at_steepest_points, judge, triggers_s

RATE_HZ = 250
CHANNELS = {"r_trigger": "ecg", "pulse_trigger": "ppg"}
both = pytest.mark.parametrize("kind", CHANNELS)


def wave(kind, length_s=30, rate_hz=RATE_HZ):
    return simulated(CHANNELS[kind], rate_hz, length_s).copy()


def judged(kind, cases):
    scores, delays_ms = zip(*(judge(kind, case) for case in cases), strict=True)
    return pooled(scores).f1, np.concatenate(delays_ms)


def test_capnobase():
    recording("capnobase")
    f1, delays_ms = judged("r_trigger", capnobase("ecg"))
    assert (f1 > 0.99, np.mean(abs(delays_ms) <= 30) > 0.99) == (True, True)
    f1, delays_ms = judged("pulse_trigger", map(at_steepest_points, capnobase("pleth")))
    assert (f1 > 0.99, np.mean(abs(delays_ms) <= 60) > 0.99) == (True, True)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # raised by pandas when wfdb is imported
def test_mit_bih():
    headers = [header for header in recording("mitdb").glob("*.hea") if header.stem.isdigit()]
    f1, delays_ms = judged("r_trigger", map(mitdb_case, headers))
    assert f1 > 0.98
    assert np.mean(delays_ms <= 30) > 0.99


@pytest.mark.parametrize("rate_hz", [130, 1000])
@pytest.mark.parametrize(
    ("kind", "graph", "column", "most_s"),
    [("r_trigger", "ecg", "time_s", 0.03), ("pulse_trigger", "pulse", "max_slope_s", 0.06)],
)
def test_each_beat_fires_once_through_mains_hum_at_any_gain(kind, graph, column, most_s, rate_hz):
    values = wave(kind, rate_hz=rate_hz)
    exact_s = Graph.load(graph, input={"x": values}, rate_hz=rate_hz).run()["beats"][column]
    hum = 0.3 * np.ptp(values) * np.sin(2 * np.pi * 50 * np.arange(len(values)) / rate_hz)
    found_s = triggers_s(kind, 1e-4 * (values + hum) + 7, rate_hz)
    exact_s, found_s = (each[(each > exact_s[10] - 0.2) & (each < exact_s[-2] + 0.2)] for each in (exact_s, found_s))
    assert found_s - exact_s == pytest.approx(np.full(len(exact_s), most_s / 2), abs=most_s / 2)


@both
@pytest.mark.parametrize("delay_ms", [0, 1500])
def test_the_rows_are_the_same_for_any_chunking_and_need_no_later_sample(kind, delay_ms):
    values = wave(kind, 20)
    values[3000:3040] = np.nan
    whole_s = triggers_s(kind, values, RATE_HZ, delay_ms=delay_ms)
    assert len(whole_s) > 5
    for chunk in (1, 7, 333):
        np.testing.assert_array_equal(triggers_s(kind, values, RATE_HZ, chunk, delay_ms=delay_ms), whole_s)
    cut = values[: round(whole_s[-1] * RATE_HZ) + 1 + bool(delay_ms)]
    np.testing.assert_array_equal(triggers_s(kind, cut, RATE_HZ, delay_ms=delay_ms), whole_s)


@both
def test_a_delay_moves_each_row(kind):
    delayed_s = triggers_s(kind, wave(kind), RATE_HZ, delay_ms=250)
    assert delayed_s == pytest.approx(triggers_s(kind, wave(kind), RATE_HZ)[: len(delayed_s)] + 0.25)


def no_heartbeats(name, size):
    random = np.random.default_rng(0)
    white = random.standard_normal(size)
    found = {
        "flat": 0 * white,
        "one step of the converter": (random.random(size) < 0.004).astype(float),
        "hum": np.sin(2 * np.pi * 60 * np.arange(size) / RATE_HZ),
        "white": white,
        "drift": np.cumsum(white),
        "movement": sosfilt(butter(2, [0.5, 8], "band", fs=RATE_HZ, output="sos"), white),
    }[name]
    return found / (found.std() or 1)


@both
@pytest.mark.parametrize("name", ["flat", "one step of the converter", "hum", "white", "drift", "movement"])
def test_no_heartbeat_gives_no_row(kind, name):
    assert not len(triggers_s(kind, no_heartbeats(name, 120 * RATE_HZ), RATE_HZ))


@both
@pytest.mark.parametrize("name", ["flat", "white", "movement"])
def test_it_falls_silent_when_the_signal_is_lost_and_learns_a_smaller_one_afterwards(kind, name):
    values = wave(kind, 90)
    values[20 * RATE_HZ : 50 * RATE_HZ] = values[20 * RATE_HZ] + values.std() * no_heartbeats(name, 30 * RATE_HZ)
    values[50 * RATE_HZ :] /= 10
    found_s = triggers_s(kind, values, RATE_HZ)
    clean_s = triggers_s(kind, wave(kind, 90), RATE_HZ)
    assert not ((found_s > 22) & (found_s < 50)).any()
    assert found_s[found_s > 65] == pytest.approx(clean_s[clean_s > 65], abs=0.005)


def test_polarity():
    ecg, ppg = wave("r_trigger"), wave("pulse_trigger")
    np.testing.assert_array_equal(triggers_s("r_trigger", -ecg, RATE_HZ), triggers_s("r_trigger", ecg, RATE_HZ))
    upright_s = triggers_s("pulse_trigger", ppg, RATE_HZ)
    np.testing.assert_array_equal(triggers_s("pulse_trigger", -ppg, RATE_HZ, invert=True), upright_s)
    result = Graph().add("in", "input", from_={"x": -ppg}, rate_hz=RATE_HZ).add("it", "pulse_trigger", "in").run()
    assert "never fired" in str(result.info["notices"])


def test_a_slow_signal_is_refused():
    with pytest.raises(UserError, match="needs 60 Hz, and the signal has 25"):
        triggers_s("r_trigger", np.zeros(100), 25)


def test_a_delayed_row_leaves_by_the_clock_while_no_sample_comes():
    values = wave("r_trigger")
    beat_s = triggers_s("r_trigger", values, RATE_HZ)[3]
    size = round(beat_s * RATE_HZ) + 1
    left_s = []

    class Silent(Source):
        out = SignalOut()
        live = True

        def setup(self):
            self.out.declare(SignalSpec(("ecg",), RATE_HZ))

        async def produce(self):
            while self.run.unanalysed_s or not self.run.timeline.now():
                self.run.timeline.set_now(beat_s)
                await asyncio.sleep(0.01)
            self.out.write(np.arange(size) / RATE_HZ, values[:size, None])
            await self.deliver(beat_s)
            await asyncio.sleep(60)

    class Receiver(EventNode):
        def process(self, row):
            if row.time_s > beat_s:
                left_s.append(self.run.timeline.now() - row.time_s)
                self.run.stop("received")

    Graph().add("in", Silent).add("it", "r_trigger", "in", delay_ms=300).add("receiver", Receiver, "it").run(collect=())
    assert len(left_s) == 1
    assert left_s[0] > -0.02  # one step of Windows' clock


def test_the_bundled_graph_sends_a_marker_after_each_heartbeat_and_replays(tmp_path):
    found = gated_stimuli(tmp_path / "run", 4, after_ms=300, packet_s=0.05)
    assert found.stamps_s - found.r_peaks_s == pytest.approx(np.full(4, 0.315), abs=0.015)
    assert (found.arrivals_s > found.stamps_s - 0.02).all()
    live_s = np.loadtxt(tmp_path / "run/r_triggers.csv", delimiter=",", skiprows=1, usecols=0)
    replay = Graph().add("in", "input", from_=tmp_path / "run").add("it", "r_trigger", "in", delay_ms=300).run()
    replayed_s = replay["it"]["time_s"]
    assert len(replayed_s) >= 3
    assert replayed_s == pytest.approx(live_s[: len(replayed_s)], abs=1e-6)
