"""Drawn senders against a wired device, live and from XDF: `senders [COUNT]`. All is simulated."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from support.senders import draw
from support.two_devices import DETECTOR_MS, PTT_MS, transits


def main() -> None:
    """Print, for each kind of sender and way in, the share of good rows and those beyond their stated error."""
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    with tempfile.TemporaryDirectory() as folder:
        for troubled in (False, True):
            for way in ("live", "xdf"):
                runs = [transits(way, draw(seed, troubled), Path(folder)) for seed in range(1000, 1000 + count)]
                beyond = [(np.abs(run["ptt_ms"] - PTT_MS) - run["clock_error_ms"])[run["ok"]] for run in runs]
                shares = [run["ok"].mean() for run in runs]
                every = np.concatenate(beyond)
                print(
                    f"{'troubled' if troubled else 'ordinary'}, {way}: {np.mean(shares):.1%} ok "
                    f"(worst sender {min(shares):.0%}); {(every > DETECTOR_MS).sum()} of {len(every)} ok rows beyond "
                    f"their error, from {sum((each > DETECTOR_MS).any() for each in beyond)} senders, "
                    f"by at most {every.max():.1f} ms"
                )
