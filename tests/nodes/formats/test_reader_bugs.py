"""A bug in a reader is told as one, and never as damage in the user's file."""

import json
import zlib

import numpy as np
import pytest

from pulsegraph.engine import Graph, Marker, RunError, SignalSpec
from pulsegraph.nodes.formats import Damaged, Gap, Reader, Samples
from pulsegraph.nodes.formats.reader import library_call
from pulsegraph.nodes.sources import BlockingFeed

TIMES = np.arange(4) / 10
VALUES = np.zeros((4, 2))
STREAMS = [SignalSpec(("a", "b"), 10.0)]
WRONG = [
    ([Samples(0, TIMES, VALUES)], "a bare Samples"),
    ([[(0, TIMES, VALUES)]], "an item of the type tuple"),
    ([[Gap(1, "x")]], "stream=1"),
    ([[Samples(0, list(TIMES), VALUES)]], "one-dimensional numpy array"),
    ([[Samples(0, TIMES, VALUES.tolist())]], "values of the type list"),
    ([[Samples(0, TIMES, VALUES[:, :1])]], r"shape \(4, 1\).* here \(4, 2\)"),
    ([[Samples(0, TIMES, VALUES.T)]], r"shape \(2, 4\)"),
    ([[Samples(0, TIMES[[0, 2, 1, 3]], VALUES)]], "times that do not rise"),
    ([[Samples(0, TIMES * [1, np.nan, 1, 1], VALUES)]], "times that do not rise"),
    ([[Samples(0, TIMES, VALUES)], [Samples(0, TIMES, VALUES)]], "times that do not rise"),
]


@pytest.fixture(params=["reader", "feed"])
def run_on(request, monkeypatch, tmp_path):
    def run(batches):
        class Mine(Reader if request.param == "reader" else BlockingFeed):
            def __init__(self, *arguments):
                super().__init__(*arguments)
                self.streams = STREAMS

            async def open(self):
                pass

            def read(self, wanted):
                yield from batches

        monkeypatch.setattr("pulsegraph.nodes.sources.file_feed.open_reader", Mine)
        monkeypatch.setattr("pulsegraph.nodes.sources.input.scheme_feed", lambda _: Mine)
        address = str(tmp_path / "file") if request.param == "reader" else "mine://"
        return Graph().add("source", "input", from_=address).run(collect=["source"])

    return run


@pytest.mark.parametrize(("batches", "words"), WRONG)
def test_a_wrong_batch_is_refused_where_it_enters_with_its_makers_name(run_on, batches, words):
    with pytest.raises(RunError, match=f"Mine gave .*{words}"):
        run_on(batches)


def test_sound_batches_pass(run_on):
    batches = [[Marker(0.0, "x"), Samples(0, TIMES, VALUES)], [], [Gap(0, "x"), Samples(0, TIMES + 1, VALUES)]]
    assert run_on(batches)["source"]["segment"].tolist() == [0] * 4 + [1] * 4


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: json.loads("{"), Damaged),
        (lambda: zlib.decompress(b"x"), Damaged),
        (lambda: json.loads(), TypeError),
        (lambda: zlib.decompress(b"x", gone=1), TypeError),
        (lambda: json.gone, AttributeError),
    ],
)
def test_only_what_a_library_says_of_the_content_counts_as_damage(call, error):
    with pytest.raises(error), library_call():
        call()
