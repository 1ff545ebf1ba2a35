import pytest

from pulsegraph.engine import Graph

EXAMINATIONS = [
    ("cfpwv", "cfpwv", {"distance_m": 0.6}),
    ("cfpwv-gated", "cfpwv", {"distance_m": 0.6}),
    ("bapwv", "bapwv", {"height_cm": 170}),
]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("graph", "node", "params"), EXAMINATIONS)
def test_fibrillation_is_refused_by_name(graph, node, params, seed):
    address = f"sim://examination?rate_hz=250&duration_s=70&move_s=30&rhythm=fibrillation&seed={seed}"
    result = Graph.load(graph, input=address, **params).run()
    found = result.summary[node]
    assert found["final_m_s"] is None
    assert "irregular rhythm" in found["reason"]
    assert not found.get("averaged")
    assert (result[node]["reason"] == "irregular rhythm").mean() > 0.5
    waived = Graph.load(graph, input=address, any_rhythm=True, **params).run()
    assert "irregular" not in waived.summary[node]["reason"]
    assert waived[node]["ok"].mean() > 0.6
