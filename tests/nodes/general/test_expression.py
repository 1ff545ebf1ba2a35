"""Formulas and Python functions as nodes."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from pulsegraph import Graph
from pulsegraph.engine import RunError, UserError
from support import Rows
from support.tables import for_any_chunking, on_arrays

A, B = np.random.default_rng(1).normal(size=(2, 600))


class Reading(NamedTuple):
    time_s: float
    rr_ms: float
    ok: bool = True
    reason: str = ""


READINGS = [Reading(1, 1000), Reading(2, 500, False, "noise"), Reading(3, math.nan), Reading(4, 750)]


def on_rows():
    return Graph().add("source", Rows, rows=READINGS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("abs(a - b) / 2", abs(A - B) / 2),
        ("-a ** 2 + exp(b) * sin(pi * a)", -(A**2) + np.exp(B) * np.sin(np.pi * A)),
        ("0 < a <= 1 or not b > 0", ((A > 0) & (A <= 1)) | (B <= 0)),
        ("where(a > b, max(a, 0), clip(b, -1, 1))", np.where(A > B, np.maximum(A, 0), B.clip(-1, 1))),
        ("sqrt(a) > 1", np.where(A < 0, np.nan, A > 1)),
        ("a / 0 + 9 ** 9 ** 9", A * np.nan),
    ],
)
def test_a_formula_over_channels(text, expected):
    found = for_any_chunking(on_arrays(100, a=A, b=B).add("node", "expression", "source", expr=text))
    np.testing.assert_allclose(found["node"], expected, atol=1e-14)


def test_a_signal_and_its_filtered_copy_are_paired_by_time_through_gaps():
    graph = on_arrays(100, a=np.where(abs(np.arange(600) - 300) < 5, np.nan, A), other=B * np.nan)
    graph.add("smooth", "fir", "source.a", high_hz=20)
    graph.add("node", "expression", {"raw": "source.a", "slow": "smooth", "unused": "source.other"}, expr="raw - slow")
    found = for_any_chunking(graph)
    smooth = graph.run(collect=["smooth"])["smooth"]
    np.testing.assert_array_equal(found["time_s"], smooth["time_s"])
    np.testing.assert_array_equal(found["segment"], smooth["segment"])
    np.testing.assert_array_equal(found["node"], A[np.rint(smooth["time_s"] * 100).astype(int)] - smooth["a"])


def test_names_of_ones_own_pass_the_check_of_a_graph_with_a_device():
    graph = Graph().add("source", "input", from_="lsl://x").add("smooth", "lowpass", "source.a", cutoff_hz=5)
    graph.add("node", "expression", {"raw": "source.a", "slow": "smooth"}, expr="raw - slow").check()


def test_a_formula_over_rows_keeps_their_quality():
    found = on_rows().add("rate_bpm", "expression", "source", expr="60000 / rr_ms").run()["rate_bpm"]
    np.testing.assert_array_equal(found["rate_bpm"], [60, 120, np.nan, 80])
    assert list(found["reason"]) == ["", "noise", "no value", ""]
    assert list(found["ok"]) == [True, False, False, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a.real", "is not allowed"),
        ("a[0]", "is not allowed"),
        ("a ^ 2", "is not allowed"),
        ("a + 'x'", "is not allowed"),
        ("(lambda: a)()", "is not allowed"),
        ("abs(x=a)", "is not allowed"),
        ("print(a)", "no function 'print'"),
        ("max(a)", "max takes 2"),
        ("a +", "cannot be read"),
        ("1 + 2", "names no channel"),
        ("aa", "Did you mean 'a'"),
        ("a" + "+a" * 300, "over 200 terms"),
        ("-" * 990 + "a", "over 200 terms"),
        ("a" * 1001, "limit is 1,000"),
    ],
    ids=lambda value: value[:20],
)
def test_anything_else_is_refused_before_the_run(text, message):
    with pytest.raises(UserError, match=message):
        on_arrays(100, a=A).add("node", "expression", "source", expr=text).check()


def test_signals_that_cannot_be_told_apart_or_paired_are_refused():
    graph = on_arrays(100, a=A).add("copy", "invert", "source").add("node", "expression", ["source", "copy"], expr="a")
    with pytest.raises(UserError, match="'a' stands for 2 channels"):
        graph.check()
    with pytest.raises(UserError, match="at one rate"):
        on_arrays(100, a=A, b=(B, 50)).add("node", "expression", "source", expr="a - b").check()


def test_a_function_gets_samples_windows_or_rows():
    samples = for_any_chunking(on_arrays(100, a=A, b=B).add("node", lambda a, b: a - np.mean(b), "source"))
    np.testing.assert_array_equal(samples["node"], A - B)
    graph = on_arrays(100, a=A, b=B)
    graph.add("node", lambda b: (b.min(), b.max()), "source", columns=["b"], outputs=["low", "high"], window_s=1)
    np.testing.assert_array_equal(for_any_chunking(graph)["high"], B.reshape(6, 100).max(axis=1)[:5])
    rows = on_rows().add("node", lambda row: row.rr_ms / 1000, "source").run()["node"]
    np.testing.assert_array_equal(rows["node"], [1, np.nan, np.nan, 0.75])
    assert list(rows["reason"]) == ["", "noise", "no value", ""]


def test_a_fitted_model_gets_the_columns_that_it_names():
    class Classifier:
        feature_names_in_ = np.array(["rr_ms"], object)
        classes_ = np.array(["fast", "slow"])

        def predict(self, frame):
            return np.where(frame["rr_ms"] > 800, "slow", "fast")

    assert list(on_rows().add("node", Classifier(), "source").run()["node"]["node"]) == ["slow", "", "", "fast"]


def test_a_function_that_does_not_fit_is_told():
    with pytest.raises(UserError, match="one argument for each of a, b"):
        on_arrays(100, a=A, b=B).add("node", lambda a: a, "source").check()
    with pytest.raises(UserError, match="cannot name code"):
        on_rows().add("node", "function", "source", function="math.sqrt").check()
    with pytest.raises(RunError, match="must return a number for each"):
        on_arrays(100, a=A).add("node", lambda a: a, "source", window_s=1).run()
