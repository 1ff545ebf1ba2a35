"""A paragraph on methods that an author can paste, made from what one run or many really did."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from pulsegraph.engine import UserError, describe_type, registered

if TYPE_CHECKING:
    from .report import RunFolder

_REFERENCES = {
    "Bakdash and Marusich 2017": "Front Psychol 8:456",
    "Grabovskis et al. 2013": "J Biomed Opt 18:027004",
    "Grabovskis et al. 2015": "J Biomed Opt 20:035001",
    "Holm 1979": "Scand J Stat 6:65",
    "McGraw and Wong 1996": "Psychol Methods 1:30",
    "Spronck et al. 2024": "Hypertension 81:183",
    "Vardoulis et al. 2013": "Am J Physiol Heart Circ Physiol 304",
    "Virtanen et al. 2020": "Nat Methods 17:261",
}
_COUNTED = {
    "pulse_beats": "pulses",
    "qrs_beats": "R peaks",
    "pwv": "pairs of pulses",
    "spanning_pwv": "pairs of pulses",
    "arrival": "pairs of R peak and pulse",
    "beat_levels": "beats of pressure or diameter",
}
_EXCLUDED = "excluded"


class RunMethods(NamedTuple):
    """What one run did. `beats` has, for each kind of beat, the count by reason, with "" for the good ones."""

    version: str
    simulated: bool
    rates_hz: frozenset[float]
    sentences: tuple[str, ...]
    beats: dict[str, Counter[str]]
    corrections: Counter[str]


def methods_of(run: RunFolder) -> RunMethods:
    """Read them from a run's folder."""
    streams = run.info["streams"]
    writers = {name.partition(".")[0] for name in streams} | set(run.nodes("conditions"))
    nodes = [name for name in run.info["graph"]["nodes"] if name in writers and name not in run.info["sources"]]
    rates_hz = [
        float(f"{each['rate_hz']:.4g}")
        for name, each in streams.items()
        if each["kind"] == "signal" and name.partition(".")[0] in run.info["sources"] and ".raw" not in name
    ]
    sentences = tuple(dict.fromkeys(filter(None, (_sentence(run, node) for node in nodes))))
    return RunMethods(
        run.info["software_version"], run.simulated, frozenset(rates_hz), sentences, _beats(run), _corrections(run)
    )


def paragraph(runs: Sequence[RunMethods], more: Iterable[str] = ()) -> str:
    """The text for some runs, with `more` sentences before the references. What not all runs did says how many did."""
    versions = in_words(sorted({each.version for each in runs}))
    rates = in_words(f"{rate_hz:g}" for rate_hz in sorted({rate_hz for each in runs for rate_hz in each.rates_hz}))
    sampled = f", sampled at {rates} Hz," if rates else ""
    sentences = [f"The signals{sampled} were analysed with pulsegraph {versions}."]
    if simulated := sum(each.simulated for each in runs):
        sentences.append(_qualified("The signals were simulated.", simulated, len(runs)))
    counts = Counter(sentence for each in runs for sentence in each.sentences)
    sentences += [_qualified(sentence, count, len(runs)) for sentence, count in counts.items()]
    for kind in dict.fromkeys(kind for each in runs for kind in each.beats):
        sentences.append(_count_sentence(kind, sum((each.beats.get(kind, Counter()) for each in runs), Counter())))
    if corrections := sum((each.corrections for each in runs), Counter[str]()):
        done = in_words(f"{what} ({count})" for what, count in corrections.items())
        sentences.append(f"After inspection, the investigators {done}.")
    text = " ".join([*sentences, *more])
    cited = [f"{name}, {place}" for name, place in _REFERENCES.items() if name in text]
    return text + (f" References: {'; '.join(cited)}." if cited else "")


def in_words(items: Iterable[str]) -> str:
    """A list as in `a, b and c`."""
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def _qualified(sentence: str, count: int, runs: int) -> str:
    return sentence if count == runs else f"{sentence.removesuffix('.')} (in {count} of {runs} recordings)."


def _sentence(run: RunFolder, node: str) -> str:
    """For a type that has none registered, the start of its docstring with its settings."""
    kind = run.info["graph"]["nodes"][node]["type"]
    if kind in registered("methods"):
        return str(registered("methods").load(kind)(run, node))
    settings = ", ".join(f"{key} {value}" for key, value in run.settings(node).items() if value not in (None, "", []))
    given = f" ({settings[:200]})" if settings else ""
    return f"The step “{node}” was of the type {kind}{given}. {_purpose(run, kind)}".strip()


def _purpose(run: RunFolder, kind: str) -> str:
    """The first paragraph of a node type's docstring. If the run has not noted it, the type must be installed here."""
    try:
        noted = run.info["graph"].get("docs", {}).get(kind)
        return str(noted or " ".join(describe_type(kind).doc.partition("\n\n")[0].split())).replace("`", "")
    except UserError:
        return ""


def _beats(run: RunFolder) -> dict[str, Counter[str]]:
    found: dict[str, Counter[str]] = {}
    for node, summary in run.summary.items():
        rejected: Any = isinstance(summary, dict) and summary.get("reasons", summary.get("rejected"))
        if isinstance(rejected, dict) and isinstance(summary.get("beats"), int) and node in run.info["graph"]["nodes"]:
            kind = _COUNTED.get(run.info["graph"]["nodes"][node]["type"], f"beats in “{node}”")
            found.setdefault(kind, Counter()).update({"": summary["beats"] - sum(rejected.values()), **rejected})
    return found


def _count_sentence(kind: str, reasons: Counter[str]) -> str:
    rejected = [f"{reason} {count:,}" for reason, count in reasons.most_common() if reason not in ("", _EXCLUDED)]
    text = f"Of {reasons.total():,} {kind}, {reasons['']:,} were used"
    if reasons[_EXCLUDED]:
        text += f"; the investigators excluded {reasons[_EXCLUDED]:,}"
    if rejected:
        text += (
            f"; the software rejected {reasons.total() - reasons[''] - reasons[_EXCLUDED]:,} ({', '.join(rejected)})"
        )
    return text + "."


def _corrections(run: RunFolder) -> Counter[str]:
    found: Counter[str] = Counter()
    for node in run.nodes("input"):
        settings = run.settings(node)
        accepted = run.info["sources"].get(node, {}).get("accepted", ())
        found["accepted beats that the software had rejected"] += sum(sum(each["rows"].values()) for each in accepted)
        found["added markers"] += len(settings.get("add_markers") or ())
        found["removed markers"] += len(settings.get("remove_markers") or ())
        found["limited a recording to a part of its time"] += bool(settings.get("start_s") or settings.get("end_s"))
    return found
