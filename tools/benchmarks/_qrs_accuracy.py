"""R-peak accuracy on CapnoBase and the MIT-BIH Arrhythmia Database. Every row counts, `ok` or not."""

from collections.abc import Iterable

from support.data import require
from support.qrs_accuracy import mitdb_case, r_peaks
from support.scoring import Case, Score, capnobase, pooled, score


def _report(name: str, cases: Iterable[Case]) -> None:
    every: list[Score] = []
    good: list[Score] = []
    for case in cases:
        rows = r_peaks(case)
        every.append(score(case.beats_s, rows["time_s"], case.artefacts_s))
        good.append(score(case.beats_s, rows["time_s"][rows["ok"]], case.artefacts_s))
    total, ok = pooled(every), pooled(good)
    share = ok.found / (ok.found + ok.missed)
    print(f"R peaks, {name}: {total}; {share:.1%} of the beats are ok, and {ok.false} false ones")


def main() -> None:
    """Print the figures."""
    _report("CapnoBase pooled", capnobase("ecg"))
    for header in sorted(require("mitdb").glob("*.hea")):
        _report(f"MIT-BIH {header.stem}", [mitdb_case(header)])
