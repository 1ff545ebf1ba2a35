"""The QRS detector on labelled recordings."""

from pathlib import Path

import numpy as np

from pulsegraph.engine import Graph
from pulsegraph.nodes.sinks.report.tables import Columns

from .scoring import Case

_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


def mitdb_case(header: Path) -> Case:
    """The first lead of a WFDB record, with the beats among its reference annotations."""
    import wfdb

    name = str(header.with_suffix(""))
    record, labels = wfdb.rdrecord(name, channels=[0]), wfdb.rdann(name, "atr")
    beats = labels.sample[np.isin(labels.symbol, _BEAT_SYMBOLS)]
    return Case(header.stem, record.p_signal[:, 0], record.fs, beats / record.fs)


def r_peaks(case: Case) -> Columns:
    """The rows of the bundled `ecg` graph."""
    return Graph.load("ecg", input={"ecg": case.values}, rate_hz=case.rate_hz).run()["beats"]
