"""The base of the filters that look as far ahead as back, and so have no delay."""

from typing import Any, Literal

import numpy as np

from pulsegraph.engine import Floats, SettingError, SignalNode, SignalOut, setting

_MOST_SAMPLES = 1_000_000


class Centred(SignalNode):
    """Gives `_filter` each sample once, with `_reach` samples of the same segment to either side."""

    edges: Literal["drop", "reflect"] = setting(
        "Near the ends of a segment the filter lacks samples. `drop` gives no output there; "
        "`reflect` makes them up by turning the signal about its end point.",
        "drop",
    )

    out = SignalOut("The filtered signal. It comes later than the input, but each sample bears its true time.")

    _dropped = 0

    def _filter(self, times: Floats, values: Floats) -> None:
        """Write the output for all but the first and last `_reach` of these samples (channels by samples)."""
        raise NotImplementedError

    def _declare_reach(self, samples: int, cause: str) -> None:
        if 2 * samples > _MOST_SAMPLES:
            raise SettingError(cause, f"this {cause} needs a filter of {2 * samples + 1} samples. Resample first.")
        self._reach = samples

    def restart(self, first: Floats) -> None:
        self._held = np.empty((1 + len(first), 0))  # the times, then each channel
        self._seen = 0
        self._unpadded = self.edges == "reflect"

    def process(self, times: Floats, values: Floats) -> None:
        if not self._seen:
            self._began_s = times.item(0)
        self._seen += len(times)
        before = self._held.shape[1]
        held = np.empty((len(self._held), before + len(times)))
        held[:, :before] = self._held
        held[0, before:] = times
        held[1:, before:] = values.T
        if self._unpadded and self._seen > self._reach:
            held = _reflected(held, self._reach, 0)
            self._unpadded = False
        self._slide(held)

    def flush(self) -> None:
        if self.edges == "reflect":
            self._slide(_reflected(self._held, self._reach if self._unpadded else 0, self._reach))
            return
        self._dropped += min(self._seen, 2 * self._reach)
        if self._seen <= 2 * self._reach:
            length_s = (2 * self._reach + 1) / self.signal.spec.rate_hz
            self.warn(f"stretches of signal shorter than the filter ({length_s:.3g} s) give no output.")

    def details(self) -> dict[str, Any]:
        return {"samples_dropped_at_edges": self._dropped} if self._dropped else {}

    def _slide(self, held: Floats) -> None:
        if held.shape[1] > 2 * self._reach:
            self._filter(held[0], held[1:])
        self._held = held[:, -2 * self._reach :]


def _reflected(held: Floats, before: int, after: int) -> Floats:
    return np.ascontiguousarray(np.pad(held, ((0, 0), (before, after)), "reflect", reflect_type="odd"))
