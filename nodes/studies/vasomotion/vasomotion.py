"""The vasomotion study: rhythms in arterial stiffness that no systemic series explains."""

from collections.abc import Mapping
from typing import Any

from pulsegraph.engine import EventOut, EventSpec, SettingError, setting

from ...beats.reasons import Reason
from ...views.labels import quantity
from .analysis import Analysis, AnalysisWindow, StiffnessAnalysis
from .components import STIFFNESS, Component
from .spectra import Spectra


class Vasomotion(Spectra, type="vasomotion"):
    """`spectra`, with each peak of the stiffness series `b_a` and `pwv` judged.

    A peak is `unique` if none of `mean_pressure`, `rr`, `pulse_interval` and `resp` has one within 6.6 mHz. It is
    `significant` if it stands above its series' own background, at 5% over the whole band and both series, and is
    neither coherent with another series nor a harmonic of `resp`. `diameter` is local, so it explains nothing.
    A series is refused if its rhythm is irregular or its sensor is dead.
    """

    any_rhythm: bool = setting("Analyse an irregular rhythm too, as marked sinus arrhythmia can seem.", False)

    components = EventOut(Component, "One row for each stiffness peak and update.")

    def setup(self) -> None:
        super().setup()
        if not any(history.name in STIFFNESS for history in self._histories):
            raise SettingError("in", "needs a stiffness series: a beat_series node named b_a or pwv.")
        self.components.declare(EventSpec(Component, fresh_s=self.out.spec.fresh_s))

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        if Reason.IRREGULAR in summary["reason"]:
            return [
                *Spectra.format_summary(summary),
                "If an ECG shows that it is only sinus arrhythmia, set any_rhythm=true.",
            ]
        if not summary["ok"]:
            return Spectra.format_summary(summary)
        peaks = [peak for peak in summary["components"] if peak["significant"]]
        rhythms = [f"{quantity(peak['series'])} at {peak['frequency_hz']:.3f} Hz" for peak in peaks]
        lines = [f"Significant rhythms: {', '.join(rhythms)}." if rhythms else "No rhythm in stiffness is significant."]
        if rhythms and summary["not_ruled_out"]:
            lines.append(f"Not ruled out as the cause: {'; '.join(summary['not_ruled_out'])}.")
        return [*lines, *Spectra.format_summary(summary)]

    def _analyse(self, window: AnalysisWindow) -> Analysis:
        return StiffnessAnalysis(window, self.any_rhythm)

    def _publish(self, analysis: Analysis) -> None:
        assert isinstance(analysis, StiffnessAnalysis)
        super()._publish(analysis)
        for component in analysis.components:
            self.components.emit(component)
