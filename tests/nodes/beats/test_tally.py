from typing import NamedTuple

import numpy as np
import pytest

from pulsegraph.nodes.beats.tally import Tally


class Reading(NamedTuple):
    value: float
    ok: bool = True
    reason: str = ""


@pytest.mark.parametrize(("size", "tolerance"), [(1000, 1e-9), (70_000, 0.05)])
def test_agrees_with_numpy(size, tolerance):
    values = np.random.default_rng(0).normal(1e6, 1, size) + np.linspace(0, 3, size)
    tally = Tally("value")
    tally.extend([Reading(np.nan), Reading(0, False, "motion"), *map(Reading, values)])
    found = tally.summary()
    assert (found["beats"], found["ok"], found["reasons"]) == (size + 2, size + 1, {"motion": 1})
    assert found["value"]["mean"] == pytest.approx(values.mean(), abs=1e-7)
    assert found["value"]["sd"] == pytest.approx(values.std(ddof=1))
    quartiles = [found["value"][name] for name in ("q1", "median", "q3")]
    assert quartiles == pytest.approx(np.percentile(values, [25, 50, 75]), abs=tolerance)


def test_no_rows_give_no_values():
    assert np.isnan(list(Tally("value").summary()["value"].values())).all()
