"""The sentences in which nodes tell their results at the end of a run."""

from collections.abc import Mapping
from typing import Any

from pulsegraph.engine import unit_of

from .labels import quantity, shown


def amount(column: str, value: float | None, decimals: int | None = None) -> str:
    """A value with its name and unit, as in `PWV 8.01 m/s`."""
    return f"{quantity(column)} {shown(value, decimals)} {unit_of(column)}".rstrip()


def medians(summary: Mapping[str, Any], *columns: str) -> list[str]:
    """One line on the summary of a `Tally`: the medians that it has, and how many beats they rest on."""
    if not summary["beats"]:
        return ["No beat was found."]
    if not summary["ok"]:
        commonest = max(summary["reasons"], key=summary["reasons"].get)
        return [f"None of {summary['beats']} beats was good; most often: {commonest}."]
    amounts = [amount(name, summary[name]["median"]) for name in columns if summary[name]["median"] is not None]
    counts = f"{summary['ok']} good beats of {summary['beats']}"
    return [f"{', '.join(amounts)} (median of {counts})" if amounts else counts]
