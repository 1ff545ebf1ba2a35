"""What the waves of an ECG are to each other, where nothing is known of the rhythm.

A size is a wave's height over that of the beat it is compared with.
"""

import math

from .candidates import Candidate

P_WAVE_S = 0.32  # the longest PR interval that is allowed for, with a first-degree block
P_WAVE_DWARFED = 2  # a QRS complex is at least this many times the height of its P wave
# A wide complex may have less in the QRS band than a peaked P wave. If it follows closely, its swing tells it.
_USUAL_PR_S, _WIDE_SIZE = 0.26, 0.5

# A T wave ends within the QT interval, which grows with the root of the RR interval (Bazett's rule).
_QT_AT_60_BPM_S, _SHORTEST_QT_S, _LONGEST_QT_S = 0.42, 0.26, 0.55
_SURELY_T_S = 0.45  # later than this a premature beat is as likely
_T_PEAK_SHARE, _LONG_QT_SHARE = 0.8, 1.2  # of the QT interval: where the T wave peaks, and how late it may end
_BLUNT_SHARE, _BLUNT_HZ = 0.7, 9  # a T wave is slower than this share of its beat's sharpness, and than this
_T_SIZE = 0.45  # an ordinary T wave has less energy in the QRS band
_PEAKED_T_SIZE, _FADING_T_SIZE, _LATE_T_SIZE = 1.6, 0.9, 0.3  # a blunt one may have more, the less the later it comes
_LATE_T_SWING = 0.6  # of its beat's swing
# An aberrant premature beat may be as small as a T wave, but is as sharp as a complex and stands clear.
_ABERRANT_FROM_S, _ABERRANT_SIZE, _ABERRANT_SHARPNESS, _ABERRANT_CONTRAST = 0.36, 0.22, 0.8, 3.5

# A wave that recurs is a beat. The less it stands out, the closer the likeness must be to be no accident.
_CLEAR_CONTRAST, _FAIR_CONTRAST = 5, 3
_CLEAR_TWIN, _FAIR_TWIN, _FAINT_TWIN = 0.88, 0.94, 0.98
_LONE_CONTRAST = 8  # a wave this far above the noise needs no twin
_LEAST_RECURRING = 0.1  # of the tallest wave: what recurs below it is a P wave
_LEAST_CLEAR, _LEAST_FAINT = 0.15, 0.4  # of the tallest model: normal beats may be much smaller than ectopic ones
_HEIGHT_WEIGHT = 0.2  # normal beats are the sharpest; height only settles a near tie


def likeliest_normal(waves: list[Candidate]) -> tuple[Candidate, list[Candidate]] | None:
    """The wave most likely to be a normal beat, and those like it. It must recur or else stand far above the noise."""
    tallest = max(each.height for each in waves)
    models = []
    for wave in waves:
        twins = [each for each in waves if each is not wave and wave.matches(each, _twin_likeness(wave))]
        if twins and wave.height > _LEAST_RECURRING * tallest:
            models.append((wave, twins))
    models = models or [(wave, []) for wave in waves if wave.contrast > _LONE_CONTRAST]
    tallest = max((wave.height for wave, _ in models), default=0.0)
    models = [
        (wave, twins)
        for wave, twins in models
        if wave.height > (_LEAST_CLEAR if wave.contrast > _CLEAR_CONTRAST else _LEAST_FAINT) * tallest
    ]
    return max(models, key=lambda model: model[0].sharpness_hz * model[0].height ** _HEIGHT_WEIGHT, default=None)


def _twin_likeness(wave: Candidate) -> float:
    if wave.contrast > _CLEAR_CONTRAST:
        return _CLEAR_TWIN
    return _FAIR_TWIN if wave.contrast > _FAIR_CONTRAST else _FAINT_TWIN


def is_aberrant(wave: Candidate, beat: Candidate) -> bool:
    """Whether `wave`, which follows `beat`, looks like a small premature complex."""
    return (
        wave.time_s - beat.time_s > _ABERRANT_FROM_S
        and wave.height > _ABERRANT_SIZE * beat.height
        and wave.sharpness_hz > max(_ABERRANT_SHARPNESS * beat.sharpness_hz, _BLUNT_HZ)
        and wave.contrast > _ABERRANT_CONTRAST
    )


def is_t_wave(wave: Candidate, beat: Candidate, interval_s: float) -> bool:
    """Whether `wave` is the T wave of `beat`, at a heart rate with this interval."""
    qt_s = min(max(_QT_AT_60_BPM_S * math.sqrt(interval_s), _SHORTEST_QT_S), _LONGEST_QT_S)
    since_s, size = wave.time_s - beat.time_s, wave.height / beat.height
    blunt = wave.sharpness_hz < min(_BLUNT_SHARE * beat.sharpness_hz, _BLUNT_HZ)
    if since_s < min(qt_s, _SURELY_T_S):
        if not blunt:
            return size < _T_SIZE
        return size < (_PEAKED_T_SIZE if since_s < _T_PEAK_SHARE * qt_s else _FADING_T_SIZE)
    low = wave.swing < _LATE_T_SWING * beat.swing or (blunt and size < _LATE_T_SIZE)
    return since_s < _LONG_QT_SHARE * qt_s and size < _T_SIZE and low


def belongs_to(wave: Candidate, beat: Candidate) -> bool:
    """Whether `wave` could be the P or the T wave of `beat`."""
    if wave.time_s > beat.time_s:
        return is_t_wave(wave, beat, 1.0) and not _is_peaked_p_wave(beat, wave)
    dwarfed = beat.time_s - wave.time_s < P_WAVE_S and beat.height > P_WAVE_DWARFED * wave.height
    return dwarfed or _is_peaked_p_wave(wave, beat)


def _is_peaked_p_wave(wave: Candidate, beat: Candidate) -> bool:
    return (
        beat.time_s - wave.time_s < _USUAL_PR_S
        and beat.swing > P_WAVE_DWARFED * wave.swing
        and beat.height > _WIDE_SIZE * wave.height
    )
