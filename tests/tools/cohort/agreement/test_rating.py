import pytest

from pulsegraph.tools.cohort.agreement.rating import rate
from support import read_table, recording


def test_the_published_table_but_for_its_three_cells_printed_higher():
    rows = read_table(recording("tolerable_error_table.csv"))
    cells = [tuple(map(float, row.values())) for row in rows]
    differing = {(mean, sd): round(error - rate(mean, sd).error_m_s, 9) for mean, sd, error in cells}
    assert len(cells) == 759
    assert {cell: by for cell, by in differing.items() if by} == {(0, 0): 0.01, (0.05, 0): 0.01, (0.3, 0): 0.01}


@pytest.mark.parametrize(
    ("mean", "sd", "rating"),
    [
        (0.36, 0.44, (0.4, 0.45, 0.88, "good")),
        (-0.36, 0.44, (0.4, 0.45, 0.88, "good")),
        (8.35 - 8, 0.1 + 0.2, (0.35, 0.3, 0.67, "good")),
        (7 * 0.05, 0.3001, (0.35, 0.35, 0.72, "good")),
        (1.0, 0, (1.0, 0, 1.0, "good")),
        (0, 0.7, (0, 0.7, 1.01, "acceptable")),
        (1.5, 0, (1.5, 0, 1.5, "acceptable")),
        (0.3, 1.0, (0.3, 1.0, 1.51, "fail")),
    ],
)
def test_rounding_and_verdict(mean, sd, rating):
    assert rate(mean, sd) == rating
