"""What the paragraph on methods says of one artery's measures."""

from ...views.report import RunFolder


def wave_speed(run: RunFolder, node: str) -> str:
    return (
        "The local wave speed was half the slope of velocity against the logarithm of diameter in early systole, on "
        "the average beat, and was used to separate the forward and backward waves and their intensities."
    )


def doppler(run: RunFolder, node: str) -> str:
    return (
        "The mean, antegrade and retrograde velocity were averaged over each whole beat; where a diameter D was known, "
        "flow was πD²/4 times the mean velocity, and shear rate was 4 times the velocity divided by D."
    )


def stiffness(run: RunFolder, node: str) -> str:
    if "beta" not in run.info["streams"][node]["headline"]:
        return ""
    return (
        "The stiffness index β was ln(Ps/Pd)/(ΔD/Dd) in each beat, and the Bramwell-Hill speed was taken from the "
        "distensibility with a blood density of 1060 kg/m³."
    )
