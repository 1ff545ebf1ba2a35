"""What the paragraph on methods says of the leg studies."""

from ...views.report import RunFolder


def contact_pressure(run: RunFolder, node: str) -> str:
    return (
        "The probe's optimal contact pressure was that at which the product of d/s and the mean pulse amplitude was "
        "highest (Grabovskis et al. 2013)."
    )


def occlusion(run: RunFolder, node: str) -> str:
    return (
        "For each state of the cuff, the medians of the good beats were taken, and a representative beat was "
        "decomposed into Gaussian waves in two stages (Grabovskis et al. 2015); hyperaemia was the first 30 s after "
        "release."
    )


def leg(run: RunFolder, node: str) -> str:
    return "Each measure along the leg was the median of the good beats in an attempt, averaged over the attempts."
