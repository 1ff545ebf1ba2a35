"""A live bed under random faults: `soak [FAULTS [FIRST_SEED]]`. The device is simulated. Linux only."""

import math
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from support.soak import can_mount, soak_round

_PER_ROUND = 15  # a deleted folder takes the evidence of earlier faults with it, so there are many rounds
_AT_ONCE = 4


def main() -> None:
    """Print what each round's audit finds wrong. The exit status is 1 if it finds anything."""
    count, first = (int(each) for each in [*sys.argv[1:], *("300", "0")[len(sys.argv) - 1 :]])
    if not can_mount():
        sys.exit("This needs a mount namespace, for a small disk of its own.")
    seeds = range(first, first + math.ceil(count / _PER_ROUND))
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(_AT_ONCE) as threads:
        rounds = list(threads.map(lambda seed: soak_round(Path(folder, str(seed)), seed, _PER_ROUND), seeds))
    faults = sum((Counter(each["faults"]) for each in rounds), Counter[str]())
    print(f"{faults.total()} faults in {len(rounds)} rounds: {dict(faults.most_common())}")
    samples, sent, gaps = (sum(each[key] for each in rounds) for key in ("samples", "sent", "gaps"))
    print(f"{samples:,} of {sent:,} samples are recorded, around {gaps} gaps.")
    print(f"{sum(each['status'] for each in rounds)} rounds ended with status 1.")
    wrong = [f"seed {seed}: {text}" for seed, each in zip(seeds, rounds, strict=True) for text in each["wrong"]]
    print("\n".join(wrong) or "The audit found nothing wrong.")
    sys.exit(bool(wrong))
