"""The test of the difference between the legs."""

import numpy as np
import pytest
from scipy.stats import ttest_ind

from pulsegraph.engine import Graph
from pulsegraph.nodes.studies.artery.legs import difference


@pytest.mark.parametrize(("apart", "differs"), [(0, False), (1.0, False), (3, True)])
def test_it_is_welchs_on_the_first_30_beats(apart, differs):
    random = np.random.default_rng(1)
    left, right = random.normal(10 + apart, 1, 50), random.normal(10, 2, 40)
    found = difference([np.nan, *left], right)
    assert found["p"] == pytest.approx(ttest_ind(left[:30], right[:30], equal_var=False).pvalue)
    assert found["cohen_d"] == pytest.approx(
        (left[:30] - right[:30]).mean() / np.sqrt(np.var([left[:30], right[:30]], 1, ddof=1).mean())
    )
    assert found["differs"] is differs


@pytest.mark.parametrize(("share", "length_s", "differs"), [(0.8, 40, True), (1, 40, False), (0.8, 20, None)])
def test_the_graph_tells_whether_the_legs_differ(tmp_path, share, length_s, differs):
    address = f"sim://artery?rate_hz=250&right_share={share}&duration_s={length_s}"
    graph = Graph.load("doppler", input=address, right_velocity="right_velocity", diameter_mm=6, right_diameter_mm=5)
    tests = graph.run(tmp_path).summary["left_right"]["tests"]
    assert (tests["peak_velocity_cm_s"]["differs"], tests["diameter_mm"]["differs"]) == (differs, None)
    assert ("is not tested" if differs is None else "Cohen") in (tmp_path / "report.html").read_text(encoding="utf-8")
