"""The sampling rate in the lines above a table, such as `Sample Rate,512 hertz` or `Sampling interval: 4 ms`."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..reader import Reader
from .cells import number

_RATE_KEYS = (
    r"sampl(?:e|ing)[ _-]?(?:rate|fre[qk]\w*?)|samples[ _]per[ _]sec(?:ond)?|fs|sr|srate|sfreq|rate(?=_hz)",
    r"frame[ _]?rate|data[ _]?rate|(?:abtast|mess)(?:rate|frequenz)|meetfrequentie|samplingsfrekvens",
    r"fr[ée]quence d.[ée]chantillonnage|(?:frecuencia|tasa) de muestreo|frequenza di campionamento",
    r"(?:taxa|frequência) de amostragem|częstotliwość próbkowania|частота дискретизации",
    r"[采採取][样樣][频頻]?率|サンプ(?:ル|リング)(?:レート|周波数)",
)
_INTERVAL_KEYS = r"sampl(?:e|ing)[ _-]?(?:interval|period)"
_RATE_UNITS_HZ = {"hz": 1.0, "hertz": 1.0, "sps": 1.0, "fps": 1.0, "гц": 1.0, "ヘルツ": 1.0, "赫兹": 1.0, "khz": 1e3}
_INTERVAL_UNITS_S = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "μs": 1e-6}
_PER_SECOND = re.compile(r"(?:samples?|sa?|1)? ?(?:/|per ) ?s(?:ec(?:ond)?)?\b")
_NUMBER = r"\d+(?:[.,]\d+)*(?:e[-+]?\d+)?"
_WORD = r"[^\W\d_]+"
_STATEMENT = re.compile(
    rf"(?<![^\W_])(?:{'|'.join(_RATE_KEYS)}|(?P<interval>{_INTERVAL_KEYS})|^\W*rate(?=.*(?:hz|hertz)))"
    rf"(?:[\W_]{{0,3}}(?:in )?(?P<unit_before>{_WORD}))?[^\w-]{{1,8}}"
    rf"(?P<values>{_NUMBER}(?:[\t ]+{_NUMBER})*)[\s,;(\[\"]{{0,3}}(?P<unit_after>{_WORD}\b(?!\s*[:=]))?"
)
_PLAUSIBLE_HZ = (4.0, 50_000.0)


def states_rate(line: str) -> bool:
    """Whether a line gives a sampling rate, and so is no header."""
    return bool(_rates_hz(line))


def stated_rate(lines: Sequence[str], reader: Reader, separator: str = "") -> float | None:
    """The rate that some lines state. None if they state none, or several. `separator` is that of their table."""
    rates_hz: set[float] = set()
    for line in lines:
        rates_hz |= _rates_hz(line.replace(separator, "\t") if separator and '"' not in line else line)
    if len(rates_hz) > 1:
        listed = " and ".join(f"{rate_hz:g}" for rate_hz in sorted(rates_hz)[:8])
        reader.facts["stated_rates"] = f"{listed} Hz"
    return rates_hz.pop() if len(rates_hz) == 1 else None


def _rates_hz(line: str) -> set[float]:
    rates_hz = set()
    for found in _STATEMENT.finditer(_PER_SECOND.sub(" hz", line[:200].casefold())):
        unit = found["unit_before"] or found["unit_after"]
        for text in found["values"].split():
            values = {value for sign in ".," if (value := number(text, sign))}
            if unit in _INTERVAL_UNITS_S:
                readings = {1 / (value * _INTERVAL_UNITS_S[unit]) for value in values}
            elif not found["interval"] and (not unit or unit in _RATE_UNITS_HZ):
                readings = {value * _RATE_UNITS_HZ[unit or "hz"] for value in values}
            else:
                continue
            # 1,000 Hz is a thousand, and 100,000 Hz is a hundred.
            rates_hz |= {each for each in readings if _PLAUSIBLE_HZ[0] <= each <= _PLAUSIBLE_HZ[1]} or readings
    return {float(f"{rate_hz:.13g}") for rate_hz in rates_hz}
