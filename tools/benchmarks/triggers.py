"""How many heartbeats the triggers find and how soon, and when their markers reach another LSL program."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from support.data import require
from support.gated_stimuli import gated_stimuli
from support.qrs_accuracy import mitdb_case
from support.scoring import Case, capnobase, pooled
from support.trigger_accuracy import at_steepest_points, judge

_WINDOW_S = 10.0
_MARKERS = 60


def _report(name: str, kind: str, cases: Iterable[Case], limit_ms: float) -> None:
    scores, delays = zip(*(judge(kind, case) for case in cases), strict=True)
    delays_ms = np.concatenate(delays)
    print(
        f"{kind}, {name}: {pooled(scores)}; median {np.median(delays_ms):.0f} ms; over {limit_ms:g} ms: "
        f"{np.mean(delays_ms > limit_ms):.2%} late, {np.mean(delays_ms < -limit_ms):.2%} early"
    )


def _bedside(signal: str, labels: str) -> Iterator[Case]:
    """The labels are a model's, and only some windows have them."""
    for path in sorted(require("bedside").glob("*.npz")):
        with np.load(path) as saved:
            starts_s = _WINDOW_S * np.flatnonzero(~np.append(saved["scored"], False))
            spans_s = np.column_stack([starts_s, starts_s + _WINDOW_S])
            yield Case(path.stem, saved[signal].astype(float), float(saved["rate_hz"]), np.sort(saved[labels]), spans_s)


def main() -> None:
    """Print the figures."""
    plain = [header for header in sorted(require("mitdb").glob("*.hea")) if header.stem.isdigit()]
    _report("CapnoBase", "r_trigger", capnobase("ecg"), 30)
    _report("MIT-BIH", "r_trigger", map(mitdb_case, plain), 30)
    _report("ICU", "r_trigger", _bedside("ecg", "r_s"), 30)
    _report("CapnoBase", "pulse_trigger", map(at_steepest_points, capnobase("pleth")), 60)
    _report("ICU", "pulse_trigger", _bedside("ppg", "due_s"), 60)
    for after_ms in (0, 200):
        with TemporaryDirectory() as folder:
            found = gated_stimuli(Path(folder, "run"), _MARKERS, after_ms, packet_s=0.01)
        delays_ms = 1000 * (found.arrivals_s - found.r_peaks_s)
        print(
            f"From the R peak to the receiver, after_ms={after_ms}: median {np.median(delays_ms):.1f} ms, "
            f"SD {delays_ms.std():.1f}, from {delays_ms.min():.1f} to {delays_ms.max():.1f}"
        )
