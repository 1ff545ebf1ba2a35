"""What the paragraph on methods says of the spectra."""

from ...views.report import RunFolder


def spectra(run: RunFolder, node: str) -> str:
    settings = run.settings(node)
    return (
        "The values of the good beats were interpolated linearly to 4 Hz, and spectra from 0.008 to 0.45 Hz were "
        f"computed by FFT over the last {settings['window_s']} s, or over all the time where it was shorter. They were "
        "normalised to a sum of 100, smoothed with a 23-point Henderson average, and divided into LF and HF at 0.15 "
        f"Hz; a series with more than {settings['most_bridged_pct']:g}% interpolated over rejected beats or missing "
        "was not used."
    )


def vasomotion(run: RunFolder, node: str) -> str:
    return (
        f"{spectra(run, node)} A peak of b/a or PWV was called unique if no recorded series of mean pressure, heart "
        "period or breathing had one within 6.6 mHz, and significant if it stood above the series' own background "
        "(5% over the whole band) and no systemic series explained it."
    )
