"""A file that changes while a run reads it."""

import os

import numpy as np
import pytest
from scipy.io import savemat

from pulsegraph.engine import Graph, RunError, SignalNode, setting
from pulsegraph.nodes.formats.containers import snapshot
from pulsegraph.nodes.formats.detect import open_reader
from pulsegraph.nodes.formats.reader import Hints
from support.scripted import joined

WAVE = np.sin(np.arange(20_000) / 36)
SAVE = {
    "x.npy": np.save,
    "x.mat": lambda path, values: savemat(path, {"ppg": values}),
    "x.csv": lambda path, values: np.savetxt(path, values, "%+.6f", header="ppg", comments=""),
}


class Meddler(SignalNode):
    """Does something once the input is open, and before it is read."""

    action: object = setting("A function.")

    def start(self):
        self.action()

    def process(self, times, values):
        pass


def run(path, action):
    graph = Graph().add("source", "input", from_=str(path), rate_hz=250)
    return graph.add("meddler", Meddler, "source", action=action).run(collect=["source"])


@pytest.mark.parametrize("name", SAVE)
@pytest.mark.parametrize(("size", "words"), [(100, "has shrunk"), (20_000, "saved again"), (30_000, "saved again")])
def test_a_file_that_is_saved_again_is_refused(tmp_path, name, size, words):
    path = tmp_path / name
    SAVE[name](path, WAVE)
    os.utime(path, (0, 0))
    with pytest.raises(RunError, match=f"{words} since it was opened"):
        run(path, lambda: SAVE[name](path, np.cos(np.arange(size) / 20)))


def test_a_file_that_is_only_added_to_is_read_with_a_warning(tmp_path):
    path = tmp_path / "x.csv"
    SAVE["x.csv"](path, WAVE)
    result = run(path, lambda: path.write_bytes(path.read_bytes() + b"0.5\n"))
    np.testing.assert_allclose(result["source"]["ppg"][: len(WAVE)], WAVE, atol=1e-6)
    assert "changed while it was read" in result.info["notices"][-1]["text"]


@pytest.mark.parametrize("name", ["x.npy", "x.mat"])
@pytest.mark.parametrize("most_in_memory", [0, 1 << 20])
def test_arrays_outlast_their_file_being_emptied(tmp_path, monkeypatch, name, most_in_memory):
    monkeypatch.setattr(snapshot, "_MOST_IN_MEMORY", most_in_memory)
    values = np.asfortranarray(np.column_stack([WAVE, -WAVE]))
    SAVE[name](tmp_path / name, values)
    reader = open_reader(tmp_path / name, Hints(rate_hz=250))
    (tmp_path / name).write_bytes(b"")
    items = [item for batch in reader.read({0: [0, 1]}) for item in batch]
    np.testing.assert_array_equal(joined(items)[:, 1:], values)
