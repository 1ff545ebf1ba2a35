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


def verdicts(header: Path) -> Counter[str]:
    """The counts of a record's detections, and of its beats of each kind with how many of those are ok."""
    import wfdb

    case, symbols = mitdb_case(header), np.array(wfdb.rdann(str(header.with_suffix("")), "atr").symbol)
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
