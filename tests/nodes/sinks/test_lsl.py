"""What another lab program sees of the LSL sink, through plain pylsl."""

import asyncio
import threading

import numpy as np
import pytest

from pulsegraph.engine import Graph
from support.live import simulated
from support.lsl import lsl_network

SIMULATION = "sim://rest?duration_s=9&rate_hz=250"


def publish_and_listen():
    import pylsl

    graph = Graph.load("pwv", input=SIMULATION, distance_m=0.5, lsl="lab")
    results = []
    run = threading.Thread(target=lambda: results.append(graph.run()))
    run.start()
    names = " or ".join(f"name='lab{end}'" for end in ("", "-markers", "-pwv", "-pwv-text", "-pwv-rhythm"))
    inlets = {info.name(): pylsl.StreamInlet(info) for info in pylsl.resolve_bypred(names, 5, 200)}
    for inlet in inlets.values():
        inlet.open_stream(30)
    infos = {name: inlet.info(30) for name, inlet in inlets.items()}
    run.join()
    about = {n: (i.type(), i.nominal_srate(), i.get_channel_labels(), i.get_channel_units()) for n, i in infos.items()}
    return about, {name: inlet.pull_chunk(0, 5000) for name, inlet in inlets.items()}, results[0]["pwv"]


def play_and_receive(path):
    receiver = Graph().add("source", "input", from_="lsl://play,play-markers")

    async def both():
        receiving = asyncio.create_task(receiver.run_async(collect=["source"], duration_s=3))
        playing = asyncio.create_task(Graph.load("play", input=path, rate_hz=250).run_async())
        try:
            return await receiving
        finally:
            playing.cancel()
            await asyncio.gather(playing, return_exceptions=True)

    return asyncio.run(both())


def test_signals_and_rows_go_out_with_their_metadata_and_times():
    with lsl_network() as network:
        about, pulled, table = network.call(publish_and_listen)
    assert about["lab"] == ("Physio", 250, ["proximal", "distal"], ["a.u.", "a.u."])
    assert about["lab-markers"][:3] == ("Markers", 0, ["text"])
    assert about["lab-pwv-text"][2] == ["reason"]
    assert about["lab-pwv-rhythm"][2] == ["rhythm"]
    _, _, labels, units = about["lab-pwv"]
    assert units[labels.index("pwv_m_s")] == "m/s"
    rows, stamps = map(np.array, pulled["lab-pwv"])
    assert len(rows) >= 3
    for index, label in enumerate(labels):
        np.testing.assert_array_equal(rows[:, index], table[label][-len(rows) :])
    origin_s = pulled["lab"][1][-1] - (9 - 1 / 250)
    assert stamps - origin_s == pytest.approx(rows[:, 0], abs=1e-6)
    assert pulled["lab"][0][-1][0] == simulated("proximal", 250, 9)[-1]


def test_play_streams_a_file_with_its_own_times(tmp_path):
    np.savetxt(tmp_path / "ramp.csv", np.arange(60_000), "%d", header="ppg", comments="")
    with lsl_network() as network:
        signal = network.call(play_and_receive, str(tmp_path / "ramp.csv"))["source"]
    assert len(signal["ppg"]) == pytest.approx(750, abs=1)
    np.testing.assert_allclose(signal["time_s"], (signal["ppg"] - signal["ppg"][0]) / 250, atol=1e-6)
