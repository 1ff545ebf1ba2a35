"""The kernel that writes a long table's numbers gives the bytes of Python's own formatting."""

import math

import numpy as np
import pytest

from pulsegraph import Graph
from pulsegraph.nodes.formats.tables.bulk_line_writer import BulkLineWriter
from pulsegraph.nodes.kernels import decimals
from pulsegraph.nodes.kernels.jit import prepare

STYLES = {decimals.SIX_DECIMALS: "%.6f", decimals.EIGHT_DIGITS: "%.8g"}


@pytest.fixture(autouse=True, scope="module")
def compiled():
    prepare(decimals.write_lines)


def written(values, style):
    out = np.empty(len(values) * decimals.MOST_CELL_BYTES, np.uint8)
    size = decimals.write_lines(np.array(values, float)[:, None], np.array([style], np.uint8), out)
    return None if size < 0 else out[:size].tobytes().decode().splitlines()


def with_neighbours(values):
    return np.concatenate([values, np.nextafter(values, np.inf), np.nextafter(values, -np.inf)])


@pytest.mark.parametrize("style", STYLES)
def test_numbers_of_every_size_are_written_as_python_writes_them(style):
    random = np.random.default_rng(1)
    any_size = 10 ** random.uniform(-13.9, 7.9, 40_000)
    nearly_ties = (random.integers(10**7, 9 * 10**7 - 1, 20_000) + 0.5) / 10.0 ** random.integers(0, 21, 20_000)
    exact_ties = random.integers(1, 2**24, 20_000) / 2.0 ** random.integers(0, 12, 20_000)
    powers = 10.0 ** np.arange(-13, 8)
    values = with_neighbours(np.concatenate([any_size, nearly_ties, exact_ties, powers, 0.999999995 * powers]))
    values = [*(values * random.choice([-1, 1], len(values))).tolist(), 0.0, -0.0]
    assert written(values, style) == [STYLES[style] % value for value in values]


def test_the_longest_cell_fits_its_room():
    (cell,) = written([-899_999_999.123456], decimals.SIX_DECIMALS)
    assert len(cell + "\n") == decimals.MOST_CELL_BYTES
    assert written([-1e9], decimals.SIX_DECIMALS) is None


@pytest.mark.parametrize(
    ("value", "cell"),
    [(0.25, "0.25"), (math.nan, ""), (-math.inf, ""), (None, ""), (3, "3"), (1.5e12, "1.5e+12"), (1e-300, "1e-300")],
)
def test_a_row_has_its_texts_and_any_number(value, cell):
    columns = {"time_s": float, "reason": str, "level": float, "ok": bool}
    writer = BulkLineWriter(["time_s", "ok", "unused", "level", "reason"], columns, ["level"])
    rows = [(1.0, True, [], value, "=nan, 5%s"), (2.5, False, [], 1 / 3, "")]
    assert writer.lines(rows).decode() == f'1.000000,"\'=nan, 5%s",{cell},true\n2.500000,,0.33333333,false\n'


def test_a_long_run_begins_with_the_lines_of_a_short_one(tmp_path):
    def lines(name, duration_s):
        graph = Graph.load("pulse", input="sim://sepsis?rate_hz=125", ppg="ppg")
        graph.run(tmp_path / name, duration_s=duration_s, collect=())
        return (tmp_path / name / "beats.csv").read_bytes().splitlines()

    short = lines("short", 600)[:-3]
    assert len(short) > 500
    assert lines("long", 2000)[: len(short)] == short
