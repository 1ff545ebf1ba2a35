"""R-peak accuracy on CapnoBase and the MIT-BIH Arrhythmia Database. Every row counts, `ok` or not."""

from collections import Counter

from support.data import require
from support.qrs_accuracy import r_peaks, verdicts
from support.scoring import Score, capnobase, pooled, score


def _report(name: str, counts: Counter[str]) -> None:
    kinds = [kind for kind in ("normal", "ventricular", "paced") if counts[kind]]
    shares = ", ".join(f"{counts[f'ok {kind}'] / counts[kind]:.1%} of {counts[kind]} {kind}" for kind in kinds)
    total = Score(counts["found"], counts["missed"], counts["false"])
    print(f"R peaks, MIT-BIH {name}: {total}; ok: {shares}; {counts['ok false'] / counts['ok']:.2%} of ok rows false")


def main() -> None:
    """Print the figures."""
    cases = [(case, r_peaks(case)) for case in capnobase("ecg")]
    total = pooled(score(case.beats_s, rows["time_s"], case.artefacts_s) for case, rows in cases)
    ok = pooled(score(case.beats_s, rows["time_s"][rows["ok"]], case.artefacts_s) for case, rows in cases)
    print(f"R peaks, CapnoBase: {total}; {ok.found / (ok.found + ok.missed):.1%} are ok, and {ok.false} false ones")
    records = {header.stem: verdicts(header) for header in sorted(require("mitdb").glob("*.hea"))}
    for name, counts in records.items():
        _report(name, counts)
    _report("pooled, without added noise", sum((c for name, c in records.items() if name.isdigit()), Counter[str]()))
    plain = [require(f"mitdb/{name}.hea") for name in records if name.isdigit()]
    for snr_db in (6, 0):
        _report(f"pooled, with noise at {snr_db} dB", sum((verdicts(each, snr_db) for each in plain), Counter[str]()))
