"""How well pulses are found and timed in public recordings."""

from typing import get_args

import numpy as np

from pulsegraph.nodes.measures.timing import Method
from support.pulse_accuracy import MODEL_PATHS, detection, fiducial_errors_ms, model_error_ms, self_paired
from support.scoring import capnobase, pooled


def main() -> None:
    """Print the figures."""
    cases = list(capnobase("pleth"))
    scores, good = zip(*map(detection, cases), strict=True)
    total = pooled(scores)
    print(f"Pulses, {len(cases)} CapnoBase cases: {total}; {sum(good) / (total.found + total.false):.1%} ok")
    for rate_hz in (1000, 125):
        for method in get_args(Method):
            timings = [self_paired(case, rate_hz, method) for case in cases]
            errors_ms = np.concatenate([each.errors_ms for each in timings])
            worst_ms = max(float(np.median(abs(each.errors_ms))) for each in timings)
            print(
                f"PTT of each case against itself, {rate_hz} Hz, {method}: bias {errors_ms.mean():+.3f} ms, median "
                f"error {np.median(abs(errors_ms)):.2f} ms (worst case {worst_ms:.2f}), "
                f"{len(errors_ms) / sum(each.rows for each in timings):.1%} ok"
            )
    for method in get_args(Method):
        errors = ", ".join(f"{path} {model_error_ms(path, method):+.1f}" for path in MODEL_PATHS)
        print(f"PTT in the ADAN56 model against its unfiltered feet, {method}: {errors} ms")
    found = list(fiducial_errors_ms())
    for point in "abe":
        errors_ms = np.array([each[point] for each in found])
        count = np.isfinite(errors_ms).sum()
        print(f"Point {point}, PPG-BP: {np.nanmean(abs(errors_ms)):.1f} ms from the labels, in {count} of {len(found)}")
