"""The accuracy of the `wave-speed` graph: on waves of known speed, and on published flow simulations."""

import itertools
from typing import Any

import numpy as np

from pulsegraph.engine import Graph
from support.data import require
from support.wave_speed import ARTERIES, SHAPES, known_waves, model_artery, published


def _found(source: Any, **params: Any) -> dict[str, Any]:
    return dict(Graph.load("wave-speed", input=source, report=False, **params).run().summary["wave_speed"])


def main() -> None:
    """Print the largest errors of the ensemble over speeds of 3 to 12 m/s, and then the published arteries."""
    speeds = (3, 5, 8, 12)
    for delay_ms in (35, 80):
        address = f"sim://artery?duration_s=30&reflection_ms={delay_ms}"
        runs = [(c, _found(f"{address}&pwv_m_s={c}&seed={c}")) for c in speeds]
        print(f"sim://artery, 30 s, 1000 Hz, 1% noise, reflection at {delay_ms} ms: {_worst(runs, delay_ms)}")
    for shape, (beats, rate_hz), delay_ms in itertools.product(SHAPES, ((30, 1000), (5, 200)), (35, 80)):
        runs = [
            (c, _found(known_waves(shape, c, delay_ms / 1000, beats, rate_hz, 0.01, c), rate_hz=rate_hz))
            for c in speeds
        ]
        print(f"{shape}, {beats} beats, {rate_hz} Hz, 1% noise, reflection at {delay_ms} ms: {_worst(runs, delay_ms)}")
    for name in ARTERIES:
        waves, c_m_s = published(require("simulated-artery") / name, 10)
        found = _found(waves, rate_hz=1000)
        print(f"{name}: {found['c_m_s']:.2f} m/s, against {c_m_s:.2f} from pressure and area")
        if lag_ms := found["suspected_lag_ms"]:
            print(f"  with the suspected lag_ms={lag_ms:g}: {_found(waves, rate_hz=1000, lag_ms=lag_ms)['c_m_s']:.2f}")
    _model()


def _model() -> None:
    arteries = [model_artery(vessel) for vessel in range(77)]
    runs = [(c_m_s, _found(waves, rate_hz=1000, pressure="pressure")) for waves, c_m_s in arteries]
    for key in ("c_m_s", "pressure_area_m_s"):
        errors = [100 * abs(found[key] / c_m_s - 1) for c_m_s, found in runs if found[key]]
        median, large, worst = np.percentile(errors, [50, 90, 100])
        print(f"ADAN56, {key} in {len(errors)} vessels: median {median:.1f}% off, 90% {large:.1f}, most {worst:.1f}")


def _worst(runs: list[tuple[int, dict[str, Any]]], delay_ms: float) -> str:
    speed = max(abs(found["c_m_s"] / c - 1) for c, found in runs)
    return f"{speed:.1%}, {max(abs(found['reflection_ms'] - delay_ms) for _, found in runs):.1f} ms"
