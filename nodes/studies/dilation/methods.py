"""What the paragraph on methods says of a dilation study."""

from ...views.report import RunFolder


def dilation(run: RunFolder, node: str) -> str:
    settings = run.settings(node)
    return (
        f"End-diastolic diameters were averaged over {settings['smoothing_s']:g} s, and flow-mediated dilation was "
        f"their highest value within {settings['peak_within_s']:g} s of the cuff's release, as a percentage above the "
        "trimmed mean of the last minute of the baseline."
    )
