"""The simulated subject: its heartbeats, which are the truth, and the waveforms that they cause."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import takewhile
from typing import ClassVar, NamedTuple
from zlib import crc32

import numpy as np

from pulsegraph.engine import Floats, Marker, SignalSpec, UserError, suggest

from ...formats.batch import Batch, Gap, Idle, Item, Samples
from ...kernels.fir import smoothing_taps
from ...kernels.jit import prepare
from ...kernels.waves import REACH_S, add_bumps, add_pulses, pulse_shapes
from .faults import PAST_S, spoil
from .options import Fault, Options

_BLOCK_SAMPLES = 16384
# Offset from the R peak, width and height (mV) of P, Q, R, S and T; a ventricular beat is wide and has no P.
_NORMAL = np.array(
    [[-0.16, 0.022, 0.12], [-0.03, 0.008, -0.1], [0, 0.009, 1.1], [0.03, 0.008, -0.2], [0.25, 0.045, 0.3]]
)
_VENTRICULAR = np.array([[0, 0.026, 1.4], [0.08, 0.025, -0.4], [0.28, 0.06, -0.45]])
_CONDUCTED = {
    "narrow": _NORMAL,
    "paced": np.array([[-0.05, 0.002, 3.0], [0, 0.035, -1.4], [0.28, 0.07, 0.9]]),
    # A peaked P wave before a low, wide complex.
    "low": np.array([[-0.22, 0.014, 0.26], [0, 0.028, -0.6], [0.28, 0.06, 0.15]]),
}

# Of the sinus interval: how early a ventricular beat is, and how fast a run.
_PREMATURE = 0.35
_RUN_INTERVAL = 0.7

_SHORTEST_S = 0.22  # of an interval, unless the heart is that of a small animal
# A Valsalva manoeuvre: the time from its start, and the change of pressure, of the rate and of the pulse's height.
_VALSALVA = np.array(
    [[0, 0, 0, 1], [2, 20, -5, 1], [7, -10, 25, 0.35], [15, 10, 50, 0.3], [17, -15, 55, 0.35], [21, 25, -15, 1.3],
     [32, 0, 0, 1]]
).T  # fmt: skip

_SIGH_EVERY_S = 47.0
_CREEP_S = 8.0
_shapes = lru_cache(16)(pulse_shapes)


class Heartbeat(NamedTuple):
    """The truth about one beat. Its foot reaches a site at `foot_s` + distance / `pwv_m_s`.

    Attributes:
        r_s: The time of the R peak.
        foot_s: The time of the foot at the distance 0.
        pwv_m_s: The velocity of this pulse.
        b_a: Its b/a.
        height: Its height, which is about 1 for a usual beat.
        ectopic: Whether it is a ventricular beat.
    """

    r_s: float
    foot_s: float
    pwv_m_s: float
    b_a: float
    height: float
    ectopic: bool


class Channel(NamedTuple):
    """A simulated channel.

    Attributes:
        unit: Its unit.
        amplitude: The size against which noise and motion are scaled.
        render: A function from the times, and the beats that reach them, to the clean values.
    """

    unit: str
    amplitude: float
    render: Callable[[Floats, Sequence[Heartbeat]], Floats]


class Simulation:
    """A resting subject. A scenario subclasses this, with its own options, `channels`, `vary` or `markers`.

    Args:
        options: An instance of the class's `options_class`.
    """

    options_class: ClassVar[type[Options]] = Options

    def __init__(self, options: Options) -> None:
        self.options = options
        self._channels = self.channels()
        self.spec = SignalSpec(tuple(self._channels), options.rate_hz, tuple(c.unit for c in self._channels.values()))
        # Systole shortens as the heart speeds up.
        self.stretch = min(options.heart_rate_bpm / 70, 4.0) ** -0.5 if options.heart_rate_bpm > 70 else 1.0
        self._shrink = min(250 / options.heart_rate_bpm, 1.0)  # and a small animal's waves are all shorter
        self.stretch *= self._shrink
        named = [span.channel for span in options.motion + options.dropouts] + [each.channel for each in options.faults]
        for name in named:
            if name and name not in self._channels:
                raise UserError(f"there is no channel {name!r}. {suggest(name, self._channels)}")

    def channels(self) -> dict[str, Channel]:
        """The channels, by name."""
        sites = {name: Channel("a.u.", 1.0, self._site(distance_m)) for name, distance_m in self.options.sites}
        return {
            "ecg": Channel("mV", 1.0, self._ecg),
            "resp": Channel("a.u.", 1.0, lambda times, _: self._belt(times)),
            "pressure": Channel("mmHg", self.options.pulse_pressure_mmhg, self._pressure),
            **sites,
        }

    def vary(self, beat: Heartbeat) -> Heartbeat:
        """Return a beat as the scenario wants it. The result must depend on that beat alone.

        Args:
            beat: The beat of the resting subject.
        """
        return beat

    def markers(self) -> list[Marker]:
        """The scenario's markers."""
        return []

    def truth(self) -> list[Heartbeat]:
        """The beats whose R peaks lie within the duration."""
        beats = takewhile(lambda beat: beat.r_s < self.options.duration_s, self.heartbeats())
        return [beat for beat in beats if beat.r_s >= 0]

    def random(self, purpose: str, number: int = 0) -> np.random.Generator:
        """A generator of its own for each purpose, so that changing one option leaves the rest as it was.

        Args:
            purpose: Any text that names the use.
            number: Tells several generators of one purpose apart.
        """
        return np.random.default_rng([self.options.seed, crc32(purpose.encode()), number])

    def heartbeats(self) -> Iterator[Heartbeat]:
        """Every beat, from a little before time 0 and without end."""
        options = self.options
        random = self.random("beats")
        sinus_s = -REACH_S - 1 + random.random()
        ectopic = False
        last_s = -math.inf
        while True:
            jitter, pwv_noise, b_a_noise = random.standard_normal(3).tolist()
            breath = math.sin(2 * math.pi * options.breathing_hz * sinus_s) * options.breathing_depth
            mean_s = 60 / max(options.heart_rate_bpm + float(self.wave("rate", sinus_s)), 15.0)
            scatter = {"steady": 0.0, "fibrillation": 0.2 * jitter}.get(options.rhythm, 0.01 * jitter - 0.025 * breath)
            interval_s = max(mean_s * math.exp(scatter), min(_SHORTEST_S, 0.8 * mean_s))
            in_run = any(span.start_s <= sinus_s < span.end_s for span in options.ventricular_runs)
            sinus_s += _RUN_INTERVAL * interval_s if in_run else interval_s
            chance = 1.0 if options.rhythm == "bigeminy" else options.ectopic_share
            premature = random.random() < chance and not (ectopic or in_run)
            ectopic = premature or in_run
            r_s = sinus_s - _PREMATURE * interval_s if premature else sinus_s
            filling = min((r_s - last_s) / mean_s, 1.15) if ectopic or options.rhythm == "fibrillation" else 1.0
            if ectopic:
                filling *= options.ectopic_strength
            pwv_m_s = options.pwv_m_s + float(self.wave("pwv", r_s)) + options.pwv_sd * pwv_noise
            b_a = options.b_a + float(self.wave("b_a", r_s)) + options.b_a_sd * b_a_noise
            height = filling * (1 + 0.04 * breath)
            if options.valsalva_s is not None:
                height *= np.interp(r_s - options.valsalva_s, _VALSALVA[0], _VALSALVA[3])
            foot_s = r_s + options.arrival_ms / 1000
            pwv_m_s = max(pwv_m_s, 0.5)
            yield self.vary(Heartbeat(r_s=r_s, foot_s=foot_s, pwv_m_s=pwv_m_s, b_a=b_a, height=height, ectopic=ectopic))
            last_s = r_s

    def wave(self, of: str, times: Floats | float) -> Floats | float:
        """The sum of the slow oscillations of one quantity.

        Args:
            of: The quantity, as the option `waves` names it.
            times: When to take the sum.
        """
        waves = [wave for wave in self.options.waves if wave.of == of]
        total: Floats | float = sum(
            (wave.amplitude * np.sin(2 * np.pi * wave.frequency_hz * times) for wave in waves), 0.0
        )
        if self.options.valsalva_s is not None and of in ("pressure", "rate"):
            change = _VALSALVA[1 if of == "pressure" else 2]
            total = total + np.interp(np.subtract(times, self.options.valsalva_s), _VALSALVA[0], change)
        return total

    def breath(self, times: Floats) -> Floats:
        """The breathing signal, from -1 to 1.

        Args:
            times: When to sample it.
        """
        return np.sin(2 * np.pi * self.options.breathing_hz * times)

    def pulses(
        self, times: Floats, beats: Sequence[Heartbeat], distance_m: float, dicrotic: float | None = None
    ) -> Floats:
        """The clean pulse wave at a distance, about 1 high.

        Args:
            times: When to sample it.
            beats: The beats that reach those times.
            distance_m: How far along the artery the site is.
            dicrotic: The height of the dicrotic wave, if it is not that of the options.
        """
        _, feet, pwv_m_s, b_a, heights, _ = np.array(beats, float).reshape(-1, 6).T
        out = np.zeros(len(times))
        lates = np.asarray(np.interp(b_a, *self._lates))
        if self.options.second_limb is not None:
            lates[:] = self.options.second_limb
        add_pulses(times, feet + distance_m / pwv_m_s, heights, lates, self._shapes(dicrotic), out)
        return out

    def batches(self, columns: Sequence[int], from_s: float = 0.0) -> Iterator[Batch]:
        """Yield the recording in fixed blocks.

        Args:
            columns: The channels to fill in.
            from_s: Begin with the block that holds this time.
        """
        prepare(add_pulses, add_bumps)
        options = self.options
        upcoming = self.heartbeats()
        total = math.ceil(options.duration_s * options.rate_hz - 1e-9)
        beats = deque([next(upcoming)])
        yield self.markers()
        for block in range(
            int(max(from_s, 0.0) * options.rate_hz) // _BLOCK_SAMPLES, math.ceil(total / _BLOCK_SAMPLES)
        ):
            times = np.arange(block * _BLOCK_SAMPLES, min((block + 1) * _BLOCK_SAMPLES, total)) / options.rate_hz
            while beats[-1].r_s < times[-1] + 1:
                beats.append(next(upcoming))
            while beats[0].r_s < times[0] - REACH_S - 2 - (PAST_S if options.faults else 0):
                beats.popleft()
            values = np.zeros((len(times), len(self._channels)))
            for column in columns:
                values[:, column] = self._record(self.spec.channels[column], times, list(beats), block)
            yield list(self._without_dropouts(times, values))

    def _record(self, name: str, times: Floats, beats: Sequence[Heartbeat], block: int) -> Floats:
        """One channel as a sensor gives it: with noise, motion and missing values."""
        channel = self._channels[name]
        disturbance = np.zeros(len(times))
        if self.options.noise:
            disturbance += self.options.noise * self.random(f"noise {name}", block).standard_normal(len(times))
        for number, span in enumerate(self.options.motion):
            if span.channel in ("", name) and span.start_s <= times[-1] and span.end_s > times[0]:
                inside = (times >= span.start_s) & (times < span.end_s)
                random = self.random(f"motion {name}", number)
                during = times[inside]
                turns = np.outer(during, random.uniform(0.3, 6, 16)) + random.random(16)
                fade = np.minimum(np.minimum(during - span.start_s, span.end_s - during) / 0.2, 1)
                disturbance[inside] += 0.4 * fade * np.sin(2 * np.pi * turns).sum(axis=1)
        values = channel.render(times, beats) + channel.amplitude * disturbance
        if name == "ecg" and self.options.ecg_limit_mv:
            values = values.clip(-self.options.ecg_limit_mv, self.options.ecg_limit_mv)
        for fault in self.options.faults:
            if fault.channel in ("", name) and (inside := (times >= fault.start_s) & (times < fault.end_s)).any():
                values[inside] = self._spoilt(fault, name, times, values, beats, block)[inside]
        for span in self.options.dropouts:
            if span.channel == name:
                values[(times >= span.start_s) & (times < span.end_s)] = np.nan
        return values

    def _spoilt(
        self, fault: Fault, name: str, times: Floats, values: Floats, beats: Sequence[Heartbeat], block: int
    ) -> Floats:
        channel = self._channels[name]
        rate_hz = self.options.rate_hz
        past = times[0] - np.arange(round(min(PAST_S, times[0] + REACH_S) * rate_hz), 0, -1) / rate_hz
        noise = np.append(np.zeros(len(past)), self.random(f"fault {name}", block).standard_normal(len(times)))
        values = np.append(channel.render(past, beats), values)
        return spoil(fault, np.append(past, times), values, channel.amplitude, rate_hz, noise)[len(past) :]

    def _without_dropouts(self, times: Floats, values: Floats) -> Iterator[Item]:
        for span in sorted(span for span in self.options.dropouts if not span.channel):
            start, stop = times.searchsorted(span[:2])
            if start < stop:
                yield from (Samples(0, times[:start], values[:start]), Gap(0, "dropout"), Idle(0, times.item(stop - 1)))
                times = times[stop:]
                values = values[stop:]
        yield Samples(0, times, values)

    def _site(self, distance_m: float) -> Callable[[Floats, Sequence[Heartbeat]], Floats]:
        options = self.options

        def render(times: Floats, beats: Sequence[Heartbeat]) -> Floats:
            if options.saw_tooth_ms and distance_m == options.sites[-1].distance_m:
                beats = [beat._replace(foot_s=beat.foot_s + self._saw_tooth_s(beat.r_s)) for beat in beats]
            return self.pulses(times, beats, distance_m) + 0.05 * self.options.breathing_depth * self.breath(times)

        return render

    def _saw_tooth_s(self, time_s: float) -> float:
        return self.options.saw_tooth_ms / 1000 * (time_s / self.options.saw_tooth_s % 1)

    def _pressure(self, times: Floats, beats: Sequence[Heartbeat]) -> Floats:
        options = self.options
        low, high = self._range
        level = options.diastolic_mmhg + self.wave("pressure", times) + 2 * options.breathing_depth * self.breath(times)
        return level + options.pulse_pressure_mmhg * (self.pulses(times, beats, 0.0) - low) / (high - low)

    def _ecg(self, times: Floats, beats: Sequence[Heartbeat]) -> Floats:
        out = 0.03 * self.options.breathing_depth * self.breath(times)
        for ectopic, bumps in ((False, _CONDUCTED[self.options.qrs]), (True, _VENTRICULAR)):
            scale = np.where(abs(bumps[:, :1]) > 0.1, [self.stretch**1.3, self.stretch, 1], [self._shrink] * 2 + [1])
            add_bumps(times, np.array([beat.r_s for beat in beats if beat.ectopic == ectopic]), bumps * scale, out)
        return out

    def _belt(self, times: Floats) -> Floats:
        """A creeping belt shows each breath as a peak, and slackens slowly after a sigh has stretched it."""
        if self.options.belt == "sine":
            return self.breath(times)
        since_s = times % _SIGH_EVERY_S
        stretched = 4 * (np.exp(-since_s / _CREEP_S) - np.exp(-since_s))
        return np.asarray(((1 + self.breath(times)) / 2) ** 3 + stretched)

    def _shapes(self, dicrotic: float | None = None) -> Floats:
        options = self.options
        return _shapes(self.stretch, options.dicrotic if dicrotic is None else dicrotic, options.dicrotic_ms / 1000)

    def _train(self, late: float) -> Floats:
        """Four seconds of a steady rhythm at 1 kHz, with a foot at the middle."""
        prepare(add_pulses)
        feet = np.arange(-20, 20) * 60 / self.options.heart_rate_bpm + 2
        out = np.zeros(4000)
        ones = np.ones(len(feet))
        add_pulses(np.arange(4000) / 1000, feet, ones, late * ones, self._shapes(), out)
        return out

    @cached_property
    def _lates(self) -> tuple[Floats, Floats]:
        """b/a after the default smoothing, rising, and the share of the late wave that gives each."""
        plain, late = (
            np.diff(np.convolve(self._train(w)[1430:2900], smoothing_taps(1000), "valid"), 2) for w in (0, 1)
        )
        lates = np.linspace(-0.4, 0.55, 96)
        ratios = []
        for share in lates:
            curve = plain + share * (late - plain)
            a = int(curve[:100].argmax())
            ratios.append(curve[a + int((np.diff(curve[a:]) > 0).argmax())] / curve[a])
        reachable = int(np.argmax(ratios)) + 1
        return np.maximum.accumulate(ratios[:reachable]), lates[:reachable]

    @cached_property
    def _range(self) -> tuple[float, float]:
        train = self._train(float(np.interp(self.options.b_a, *self._lates)))
        return float(train.min()), float(train.max())
