"""Nodes that treat each sample by itself."""

from dataclasses import replace
from typing import Annotated

from pydantic import AfterValidator

from pulsegraph.engine import Floats, SettingError, SignalIn, SignalNode, SignalOut, match_channel, setting, suggest


class _Pointwise(SignalNode):
    signal = SignalIn(raw=True)  # with no memory to spoil, a missing value can stay in its own channel


class Select(_Pointwise, type="select"):
    """Picks, orders and renames channels. A value missing from a channel that is left out makes no gap."""

    channels: list[str] | dict[str, str] = setting("A list of names, or `new name: old name`.", min_length=1)

    out = SignalOut("The chosen channels.")

    def setup(self) -> None:
        spec = self.signal.spec
        chosen = self.channels if isinstance(self.channels, dict) else {name: name for name in self.channels}
        if len(chosen) < len(self.channels):
            raise SettingError("channels", "a channel is listed twice. To copy one, write `new name: old name`.")
        self._columns = []
        for name in chosen.values():
            column = match_channel(name, spec.channels)
            if column is None:
                raise SettingError("channels", f"there is no channel {name!r}. {suggest(name, spec.channels)}")
            self._columns.append(column)
        self.out.declare(replace(spec.pick(self._columns), channels=tuple(chosen)))

    def process(self, times: Floats, values: Floats) -> None:
        self.out.write(times, values[:, self._columns])


def _not_zero(gain: float) -> float:
    if not gain:
        raise ValueError("A gain of 0 would leave nothing of the signal")
    return gain


class Scale(_Pointwise, type="scale"):
    """Calibrates a signal: value × `gain` + `offset`."""

    gain: Annotated[float, AfterValidator(_not_zero)] = setting("The factor.", 1.0, changeable=True)
    offset: float = setting("What is added afterwards, in the new unit.", 0.0, changeable=True)
    unit: str | None = setting("The new unit. By default the old one.", None)

    out = SignalOut("The calibrated signal.")

    def setup(self) -> None:
        spec = self.signal.spec
        self.out.declare(spec if self.unit is None else replace(spec, units=(self.unit,) * len(spec.channels)))

    def process(self, times: Floats, values: Floats) -> None:
        self.out.write(times, values * self.gain + self.offset)


class Invert(_Pointwise, type="invert"):
    """Turns a signal over, as for an optical sensor whose reading falls in systole."""

    out = SignalOut("The signal times -1.")

    def setup(self) -> None:
        self.out.declare(self.signal.spec.filtered("inverted"))

    def process(self, times: Floats, values: Floats) -> None:
        self.out.write(times, -values)
