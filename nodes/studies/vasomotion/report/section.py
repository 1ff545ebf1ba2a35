"""The nodes `vasomotion` and `spectra`: the verdict on each peak, the stacked spectra, and the series behind them."""

from collections.abc import Iterator, Sequence
from typing import Any

from ....views.condition_rows import condition_details
from ....views.labels import clock, label, quantity
from ....views.report import Block, Heading, KeyFigure, KeyFigures, RunFolder, Table, Text
from ..rows import with_sign
from ..spectrum import LF_HF_HZ
from . import plots, wavelets

ORDER = 20


def covers(run: RunFolder) -> list[str]:
    return run.nodes("vasomotion", "spectra")


def blocks(run: RunFolder) -> Iterator[Block]:
    for node in covers(run):
        found = run.summary.get(node)
        curves = run.info["details"].get(node, {})
        yield Heading("Vasomotion" if node in run.nodes("vasomotion") else "Spectra")
        if studied := {name: each[node] for name, each in _by_condition(run).items() if node in each}:
            yield from _conditions(run, node, studied)
            yield Heading("The last window of the run, whatever its conditions", 2)
        if not found:
            yield Text("The run did not reach its final result. Its tables hold the updates up to then.", "warning")
        else:
            if not found["ok"]:
                yield from _refusal(run, node, found)
                found = found.get("best_stretch", found)
                curves = curves.get("best_stretch", curves)
            if found["ok"]:
                yield from _verdict(found)
            if run.summary[node]["ok"] and found["window_end_s"] < run.duration_s - 1:
                yield Text("Every later window was refused: too much of it was bridged or missing.", "warning")
            if curves["spectra"]:
                yield plots.stacked_spectra(plots.series_names(run, node), curves, found)
            if found.get("components"):
                yield _components(found)
            yield from _powers(run, node, found)
        yield from plots.series(run, node, found)
        yield from wavelets.scalograms(run, node, found)
        if curves and curves["coherence"]:
            yield plots.coherence(curves)
        yield from plots.spectrogram(run, node)


def _by_condition(run: RunFolder) -> dict[str, Any]:
    return dict(condition_details(run.info).get("studies", {}))


def _conditions(run: RunFolder, node: str, studied: dict[str, Any]) -> Iterator[Block]:
    """`studied` has the curves and the summary of each condition."""
    if accepted := {name: each for name, each in studied.items() if each["spectra"]}:
        yield plots.spectra_by_condition(plots.series_names(run, node), accepted, _lf_hf_hz(run, node)[1])
    for name, each in studied.items():
        found = each["summary"]
        yield Heading(name, 2)
        if not found["ok"]:
            yield Text(f"No result: {found['reason']}.", "warning")
            continue
        yield from _verdict(found)
        if found.get("components"):
            yield _components(found)
        yield from _powers(run, node, found)


def _in_order(run: RunFolder, node: str, found: dict[str, Any]) -> dict[str, Any]:
    """What was found of each series, in the order of the node's inputs."""
    return {name: found["series"][name] for name in plots.series_names(run, node)}


def _refusal(run: RunFolder, node: str, found: dict[str, Any]) -> Iterator[Block]:
    series = _in_order(run, node, found)
    why = "; ".join(f"{quantity(name)}, {each['reason']}" for name, each in series.items() if not each["ok"])
    yield Text(
        f"No result. A window needs 2 min of {'sinus rhythm' if node in run.nodes('vasomotion') else 'data'}, with at "
        f"most {run.settings(node)['most_bridged_pct']:g}% bridged or missing, and no full window had that. In the "
        f"last: {why}. “Signal quality” below has the causes.",
        "alarm",
    )
    if "best_stretch" in found:
        yield Heading("The best stretch alone, which is not the study's result", 2)


def _verdict(found: dict[str, Any]) -> Iterator[Block]:
    start_s = found["window_start_s"]
    end_s = found["window_end_s"]
    if "components" in found:
        peaks = [peak for peak in found["components"] if peak["significant"]]
        figures = [
            KeyFigure(
                f"Rhythm in {quantity(peak['series'])}",
                peak["frequency_hz"],
                "Hz",
                f"significant, {'and' if peak['unique'] else 'but not'} unique",
                decimals=3,
            )
            for peak in peaks[:4]
        ]
        unique = sum(peak["unique"] for peak in found["components"])
        note = f"of {len(found['components'])} peaks; {unique} unique by the published rule"
        yield KeyFigures([KeyFigure("Significant peaks", len(peaks), note=note), *figures])
    yield Text(f"This is the window from {clock(start_s)} to {clock(end_s)}.")
    if found["provisional"]:
        yield Text(f"Provisional: only {(end_s - start_s) / 60:.1f} min of the window were filled.", "warning")
    if found.get("not_ruled_out"):
        yield Text(f"Not ruled out as the cause of a peak: {'; '.join(found['not_ruled_out'])}.", "warning")
    if "components" in found and "pulse_interval" in found["series"]:
        yield Text("There is no ECG, so the intervals between pulses stand in for RR.", "note")
    if (limit_hz := min(each["limit_hz"] for each in found["series"].values())) < 0.45:
        yield Text(f"Beats say nothing above half the heart rate, so their spectra end at {limit_hz:.2f} Hz.", "note")


def _components(found: dict[str, Any]) -> Table:
    peaks = found["components"]
    diameter = "diameter" in found["series"]
    header = ["Series", "Frequency (Hz)", "Power (n.u.)", "Amplitude", "P", "Unique", "Significant", "Explained by"]
    rows = [
        [
            quantity(peak["series"]),
            peak["frequency_hz"],
            peak["power_nu"],
            f"{peak['amplitude']:.2g} {found['series'][peak['series']]['unit']}",
            "< 0.001" if peak["p_value"] < 0.001 else f"{peak['p_value']:.3f}",
            peak["unique"],
            peak["significant"],
            _cause(peak),
        ]
        for peak in peaks
    ]
    if diameter:
        header.append("Coherence with diameter")
        for row, peak in zip(rows, peaks, strict=True):
            row.append(peak["diameter_coherence"])
    return Table(
        header,
        rows,
        "Unique: no peak of mean pressure, RR or breathing lies within 6.6 mHz, which noise often achieves too. "
        "Significant: above the series' own background at 5% over the whole band, and explained by no systemic series. "
        "That makes a peak a candidate for vasomotion, not a proof of it.",
        {"Frequency (Hz)": 3, "Power (n.u.)": 2, "Coherence with diameter": 2},
        [not peak["significant"] for peak in peaks],
        ["Amplitude", "P"],
    )


def _cause(peak: dict[str, Any]) -> str:
    if not peak["explained_by"]:
        return "too slight to tell from sampling" if peak["p_value"] < 0.05 and not peak["significant"] else ""
    how = [] if peak["explained_how"] == "coherence" else [peak["explained_how"]]
    if peak["coherence"] is not None:
        how.append(f"coherence {peak['coherence']:.2f}")
    return f"{quantity(peak['explained_by'])} ({', '.join(how)})"


def _lf_hf_hz(run: RunFolder, node: str) -> Sequence[float]:
    return list(run.settings(node).get("lf_hf_hz", LF_HF_HZ))


def _powers(run: RunFolder, node: str, found: dict[str, Any]) -> Iterator[Block]:
    yield _bands(_in_order(run, node, found), _lf_hf_hz(run, node))
    if found["ok"]:
        yield from wavelets.results(run, node, found)


def _bands(series: dict[str, Any], limits_hz: Sequence[float]) -> Table:
    low_hz, split_hz, high_hz = limits_hz
    series = {name: each | {"mean": with_sign(name, each["mean"])} for name, each in series.items()}
    columns = {"Mean": "mean", "LF (n.u.)": "lf_nu", "HF (n.u.)": "hf_nu", "LF power": "lf_power"}
    columns |= {"HF power": "hf_power", "Bridged (%)": "bridged_pct", "Missing (%)": "missing_pct", "Refused": "reason"}
    return Table(
        ["Series", *columns],
        [[label(name, each["unit"]), *(each[key] for key in columns.values())] for name, each in series.items()],
        f"LF is {low_hz:g} to {split_hz:g} Hz and HF {split_hz:g} to {high_hz:g} Hz. Power is variance, in the series' "
        "unit squared.",
        dict.fromkeys(("LF (n.u.)", "HF (n.u.)", "Bridged (%)", "Missing (%)"), 1),
        [not each["ok"] for each in series.values()],
    )
