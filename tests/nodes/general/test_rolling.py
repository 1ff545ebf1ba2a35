from typing import NamedTuple

import numpy as np
import pytest

from pulsegraph.engine import Graph, UserError
from support import Rows


class Reading(NamedTuple):
    time_s: float
    ptt_ms: float
    ok: bool


def rolling(rows, **settings):
    return Graph().add("rows", Rows, rows=rows).add("rolling", "rolling", "rows", **settings).run()["rolling"]


def test_describes_the_good_rows_of_the_window():
    values = np.random.default_rng(0).normal(60, 5, 60)
    found = rolling([Reading(k, x, k != 25 and k < 40) for k, x in enumerate(values)], column="ptt_ms", window_s=15)
    window = np.delete(values[16:31], 9)
    expected = [np.median(window), window.mean(), window.std(ddof=1), window.min(), window.max(), 14]
    assert [found[name][30] for name in ("median", "mean", "sd", "min", "max", "count")] == pytest.approx(expected)
    assert list(np.flatnonzero(found["ok"])) == list(range(9, 45))
    assert np.isnan(found["median"][45:]).all()


def test_an_unknown_column_gets_the_nearest_name():
    with pytest.raises(UserError, match="ptt_ms"):
        rolling([Reading(0, 1, True)], column="ptt")
