"""What the paragraph on methods says of the examinations."""

from ...views.method_sentences import POINTS
from ...views.report import RunFolder


def _point(run: RunFolder, node: str) -> str:
    return POINTS[run.summary.get(node, {}).get("method") or run.settings(node)["method"]]


def cfpwv(run: RunFolder, node: str) -> str:
    chosen = "that the investigators chose" if run.settings(node)["stretches"] else "of consecutive good beats"
    return (
        "Carotid-femoral PWV was 80% of the direct distance divided by the transit time, measured by "
        f"{_point(run, node)}, in three stretches {chosen}; the final value was the mean of the first two, or the "
        "median of all three if those differed by more than 0.5 m/s (Spronck et al. 2024)."
    )


def cfpwv_gated(run: RunFolder, node: str) -> str:
    return (
        "Carotid-femoral PWV was 80% of the direct distance divided by the difference between the two sites' times "
        f"from the R peak to {_point(run, node)}, recorded in turn with one sensor (Spronck et al. 2024)."
    )


def bapwv(run: RunFolder, node: str) -> str:
    return (
        "Brachial-ankle PWV was the median over the good beats of a path length estimated from the height, divided by "
        f"the transit time, measured by {_point(run, node)}."
    )
