"""The QRS detector on labelled recordings."""

from collections import Counter
from pathlib import Path

import numpy as np

from pulsegraph.engine import Graph
from pulsegraph.nodes.views.report.tables import Columns

from .scoring import Case, match

_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_KINDS = {"normal": list("NLR"), "ventricular": ["V"], "paced": ["/"]}


def mitdb_case(header: Path) -> Case:
    """The first lead of a WFDB record, with the beats among its reference annotations."""
    import wfdb

    name = str(header.with_suffix(""))
    record, labels = wfdb.rdrecord(name, channels=[0]), wfdb.rdann(name, "atr")
    beats = labels.sample[np.isin(labels.symbol, _BEAT_SYMBOLS)]
    return Case(header.stem, record.p_signal[:, 0], record.fs, beats / record.fs)


def with_electrode_noise(header: Path, snr_db: float) -> Case:
    """A record with the noise of the stress test 118e06, scaled to its own complexes."""

    def size(case: Case) -> float:
        places = (case.beats_s[5:300] * case.rate_hz).astype(int)
        return float(np.median(np.ptp(case.values[places[:, None] + np.arange(-18, 18)], axis=1)))

    case, clean, noisy = (mitdb_case(header.with_stem(name)) for name in (header.stem, "118", "118e06"))
    gain = size(case) / size(clean) * 10 ** ((6 - snr_db) / 20)
    return case._replace(values=case.values + gain * (noisy.values - clean.values))


def verdicts(header: Path, snr_db: float | None = None) -> Counter[str]:
    """The counts of a record's detections, and of its beats of each kind with how many of those are ok."""
    import wfdb

    case = mitdb_case(header) if snr_db is None else with_electrode_noise(header, snr_db)
    symbols = np.array(wfdb.rdann(str(header.with_suffix("")), "atr").symbol)
    rows, symbols = r_peaks(case), symbols[np.isin(symbols, _BEAT_SYMBOLS)]
    partners = match(case.beats_s, rows["time_s"])
    ok, found = np.append(rows["ok"], False)[partners], int((partners >= 0).sum())
    counts = Counter(found=found, missed=len(partners) - found, false=len(rows["ok"]) - found)
    counts.update({"ok": int(rows["ok"].sum()), "ok false": int(rows["ok"].sum() - ok.sum())})
    for kind, members in _KINDS.items():
        counts.update(
            {kind: int(np.isin(symbols, members).sum()), f"ok {kind}": int(ok[np.isin(symbols, members)].sum())}
        )
    return counts


def r_peaks(case: Case) -> Columns:
    """The rows of the bundled `ecg` graph."""
    return Graph.load("ecg", input={"ecg": case.values}, rate_hz=case.rate_hz).run()["beats"]
