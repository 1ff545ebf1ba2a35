"""The vasomotion study: rhythms in arterial stiffness that no systemic series explains."""

from collections.abc import Mapping
from typing import Any

from pulsegraph.engine import EventOut, EventSpec, SettingError, setting

from ...beats.reasons import Reason
from ...measures.bands import BandLimits, check_limits
from ...views.labels import quantity
from .analysis import Analysis, AnalysisWindow, StiffnessAnalysis
from .components import STIFFNESS, Component
from .rows import BANDS, GRID_HZ
from .spectra import Spectra
from .wavelets import PhaseCoherence, WaveletBand, Wavelets

_SLOWEST_HZ = 0.001


class Vasomotion(Spectra, type="vasomotion"):
    """`spectra`, with each peak of the stiffness series `b_a` and `pwv` judged.

    A peak is `unique` if none of `mean_pressure`, `rr`, `pulse_interval` and `resp` has one within 6.6 mHz. It is
    `significant` if it stands above its series' own background, at 5% over the whole band and both series, and is
    neither coherent with another series nor a harmonic of `resp`. `diameter`, `distal_b_a`, `amplitude`,
    `distal_amplitude` and `flux` are local, so they explain nothing. A series is refused if its rhythm is irregular or
    its sensor is dead. The final window also gets its wavelet power and phase coherence in four bands.
    """

    any_rhythm: bool = setting("Analyse an irregular rhythm too, as marked sinus arrhythmia can seem.", False)
    wavelet_bands_hz: BandLimits = setting(
        "The limits of the endothelial, neurogenic, myogenic and respiratory band.", [0.0095, 0.021, 0.052, 0.145, 0.6]
    )

    components = EventOut(Component, "One row for each stiffness peak and update.")
    wavelet = EventOut(WaveletBand, "One row for each series and band, at the end.")
    phase_coherence = EventOut(PhaseCoherence, "One row for each pair of series and band, at the end.")

    def setup(self) -> None:
        super().setup()
        check_limits("wavelet_bands_hz", self.wavelet_bands_hz, len(BANDS), _SLOWEST_HZ, GRID_HZ / 4)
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

    async def _end(self) -> None:
        await super()._end()
        assert self._result is not None
        wavelets = await self.in_thread(Wavelets, self._result, self.wavelet_bands_hz, self.out.watermark)
        self._summary |= await self.in_thread(wavelets.summary)
        for power in wavelets.powers:
            self.wavelet.emit(power)
        for coherence in wavelets.coherences:
            self.phase_coherence.emit(coherence)

    def _analyse(self, window: AnalysisWindow) -> Analysis:
        return StiffnessAnalysis(window, self.any_rhythm)

    def _publish(self, analysis: Analysis) -> None:
        assert isinstance(analysis, StiffnessAnalysis)
        super()._publish(analysis)
        for component in analysis.components:
            self.components.emit(component)
