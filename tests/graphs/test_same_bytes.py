"""Every bundled graph writes the same bytes for any chunk size, with gaps, NaN and motion in its input.

Each graph has a file in cases/ with its parameters. `input` is a simulation, to which the disturbances are added;
`channel` is the one that gets NaN. A graph that writes no table says so with `no_tables`.
"""

import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulsegraph.engine import Graph, registered

CASES = Path(__file__).parent / "cases"


def written(graph, chunk):
    with tempfile.TemporaryDirectory() as folder:
        graph.run(folder, collect=(), chunk=chunk)
        return {
            p.name: p.read_bytes() for p in Path(folder).iterdir() if p.suffix == ".csv" or p.name == "summary.json"
        }


@pytest.mark.parametrize("name", [name for name in registered("graphs") if "/" not in name])
def test_chunk_size_changes_nothing(name):
    case = json.loads((CASES / f"{name}.json").read_text())
    if "no_tables" in case:
        nodes = Graph.load(name, **case["params"]).entries()
        assert not [node.name for node in nodes if node.type == "csv" and node.enabled], case["no_tables"]
        return

    @settings(max_examples=3)
    @given(st.integers(0, 999), st.integers(7, 300), st.floats(3, 12), st.floats(0.01, 3), st.floats(15, 20))
    def check(seed, chunk, gap_s, length_s, nan_s):
        dropouts = f"{gap_s:f}:{gap_s + length_s:f},{nan_s:f}:{nan_s + length_s / 2:f}:{case['channel']}"
        address = f"{case['params']['input']}&seed={seed}&dropouts={dropouts}&motion=23:25"
        graph = Graph.load(name, **case["params"] | {"input": address})
        whole = written(graph, None)
        assert max(table.count(b"\n") for file, table in whole.items() if file.endswith(".csv")) > 3
        assert written(graph, chunk) == whole

    check()
