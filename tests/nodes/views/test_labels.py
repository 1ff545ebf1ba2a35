import math

import numpy as np
import pytest

from pulsegraph.nodes.views.headlines import leading
from pulsegraph.nodes.views.labels import label, shown


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ("pwv_m_s", "PWV (m/s)"),
        ("b_a", "b/a"),
        ("b_a_abs", "|b/a|"),
        ("rate_bpm", "Heart rate (bpm)"),
        ("peak_velocity_cm_s", "Peak velocity (cm/s)"),
        ("distensibility_per_kpa", "Distensibility (1/kPa)"),
        ("a_s", "a (s)"),
    ],
)
def test_label(column, expected):
    assert label(column) == expected


@pytest.mark.parametrize(
    ("value", "decimals", "expected"),
    [
        (8.0, None, "8.00"),
        (9.996, None, "10.0"),
        (12345.6, None, "12346"),
        (-0.0004, 2, "0.00"),
        (np.float64(-0.7), None, "−0.700"),
        (1.234e-9, None, "1.23e−09"),
        (math.nan, None, "–"),
        (np.True_, None, "yes"),
        (7, 2, "7"),
    ],
)
def test_shown(value, decimals, expected):
    assert shown(value, decimals) == expected


def test_the_graphs_own_measure_leads_and_the_ecg_gives_the_one_heart_rate():
    pulse = ("rate_bpm", "b_a")
    streams = {"near": pulse, "far": pulse, "qrs": ("rate_bpm", "rr_ms"), "pwv": ("pwv_m_s",), "late": ("x", "y")}
    assert leading("pwv", streams, 5) == [
        ("pwv", "pwv_m_s"),
        ("near", "b_a"),
        ("far", "b_a"),
        ("late", "x"),
        ("qrs", "rate_bpm"),
    ]
    assert leading("ecg", {"qrs": streams["qrs"]}, 5) == [("qrs", "rate_bpm"), ("qrs", "rr_ms")]
