"""What the paragraph on methods says of a trend."""

from ...views.methods import in_words
from ...views.report import RunFolder


def trend(run: RunFolder, node: str) -> str:
    settings = run.settings(node)
    text = (
        f"Each measure was followed as the median of the good beats in every {settings['period_s']} s; its baseline "
        f"was the median of the first {settings['baseline_s']:g} s with a value after inclusion"
    )
    if hours := in_words(f"{each} h" for each in settings["compare_h"]):
        text += f", and its value at {hours} was the median of the hour up to that time"
    return text + "."
