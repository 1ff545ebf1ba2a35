"""Brachial-ankle PWV."""

import math
from collections.abc import Mapping
from statistics import fmean
from typing import Any, Literal

from pulsegraph.engine import EventIn, EventOut, JoinNode, SettingError, merged, setting

from ...beats.reasons import Reason
from ...beats.tally import Tally
from ...measures.rows import Transit
from .entries import Height, fill_from_form
from .rows import BaBeat, at_sites, tally_text
from .rules import LEAST_BEATS, SinusRule, disagreement, plausible

METHODS = ("max_slope", "tangent")
_LEAST_BACKWARDS = 5  # beats, before the channels are called swapped


def path_from_height_m(height_cm: float) -> float:
    """From the heart to the ankle, less from the heart to the arm."""
    return ((0.8129 * height_cm + 12.328) - (0.2195 * height_cm - 2.0734)) / 100


class BaPwv(JoinNode, type="bapwv"):
    """The brachial-ankle examination, on one side or both, with the path taken from the height.

    A side's value is the median over its good beats, and the final value is the mean of the sides that have one.
    baPWV runs 2 to 9 m/s above carotid-femoral PWV, whose limits do not apply to it.
    """

    height_cm: Height | None = setting("The participant's height.", None)
    form: str | None = setting("A case report form, for the height if it is not set here.", None)
    method: Literal["max_slope", "tangent"] = setting("The method of the final value.", "max_slope")
    any_rhythm: bool = setting("Take beats in an irregular rhythm too, as marked sinus arrhythmia can seem.", False)

    max_slope = EventIn(Transit, "Transit times from arm to ankle, between the steepest points.")
    tangent = EventIn(Transit, "Those of the same pulses, from foot to foot.")
    other_max_slope = EventIn(Transit, "As `max_slope`, on the other side.", optional=True)
    other_tangent = EventIn(Transit, "As `tangent`, on the other side.", optional=True)
    out = EventOut(BaBeat, "Every heartbeat, once for each side.", headline=("bapwv_m_s",))

    def setup(self) -> None:
        fill_from_form(self, self.form, ("height_cm",))
        if self.height_cm is None:
            raise SettingError("height_cm", "give the participant's height: --set height_cm=CM.")
        if self.other_max_slope.connected != self.other_tangent.connected:
            raise SettingError("in", "connect both other_max_slope and other_tangent, or neither.")
        self._path_m = path_from_height_m(self.height_cm)
        self._readers = [self.max_slope, self.tangent]
        if self.other_tangent.connected:
            self._readers += [self.other_max_slope, self.other_tangent]
        sides = ("ankle", "other_ankle")[: len(self._readers) // 2]
        self._tallies = {side: Tally("max_slope_m_s", "tangent_m_s") for side in sides}
        self._backwards = dict.fromkeys(sides, 0)
        self._sinus = {side: SinusRule(self.any_rhythm) for side in sides}

    def process(self) -> None:
        rows, complete_s = merged(self._readers)
        streams = [[row for source, row in rows if source == index] for index in range(len(self._readers))]
        beats = [
            self._beat(side, slope, foot)
            for side, slopes, feet in zip(self._tallies, streams[::2], streams[1::2], strict=True)
            for slope, foot in zip(slopes, feet, strict=True)
        ]
        for beat in sorted(beats, key=lambda beat: beat.time_s):
            self._tallies[beat.side].add(beat)
            self.out.emit(beat)
        if complete_s < math.inf:
            self.out.advance(complete_s)

    def finish(self) -> None:
        for side in self._sides():
            if side["reason"]:
                self.warn(f"no value for {side['side']}. {side['reason']}")
        for note in self._disagreements():
            self.warn(note)

    def summary(self) -> dict[str, Any]:
        sides = self._sides()
        good = [side for side in sides if not side["reason"]]
        finals = {name: fmean(side[name]["median"] for side in good) if good else None for name in METHODS}
        left_out = [f"The value leaves out {s['side']}. {s['reason']}" for s in sides if good and s["reason"]]
        return {
            "final_m_s": finals[self.method],
            "reason": "" if good else sides[0]["reason"],
            "method": self.method,
            **{f"{name}_m_s": final for name, final in finals.items()},
            "height_cm": self.height_cm,
            "path_m": self._path_m,
            "sides": sides,
            "methods_disagree": bool(self._disagreements()) if good else None,
            "notes": [*left_out, *self._disagreements()],
        }

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        if summary["reason"]:
            return [f"No final value. {summary['reason']}"]
        lines = [f"baPWV {summary['final_m_s']:.2f} m/s over {summary['path_m']:.3f} m, by {summary['method']}"]
        if summary.get("methods_disagree"):
            both = " and ".join(f"{summary[f'{name}_m_s']:.2f} m/s by {name}" for name in METHODS)
            lines.append(f"The methods disagree: {both}.")
        return lines

    def _disagreements(self) -> list[str]:
        """A note for each side on which the steepest points and the feet give different values."""
        notes = {
            side["side"]: disagreement("max_slope", side["max_slope"]["median"], side["tangent"]["median"])
            for side in self._sides()
            if not side["reason"]
        }
        return [f"At {side}: {note}" if len(self._tallies) > 1 else note for side, note in notes.items() if note]

    def _beat(self, side: str, slope: Transit, foot: Transit) -> BaBeat:
        doubted = foot if slope.ok else slope
        if doubted.reason == Reason.BACKWARDS:
            self._backwards[side] += 1
        reason = at_sites(self._sinus[side].reason(doubted), "brachial", "ankle")
        if not reason and not all(plausible(self._path_m, each.ptt_ms) for each in (slope, foot)):
            reason = "implausible transit time"
        by_slope, by_foot = (
            1000 * self._path_m / each.ptt_ms if each.ptt_ms > 0 else math.nan for each in (slope, foot)
        )
        return BaBeat(
            time_s=foot.time_s,
            side=side,
            bapwv_m_s=by_slope if self.method == "max_slope" else by_foot,
            max_slope_ptt_ms=slope.ptt_ms,
            max_slope_m_s=by_slope,
            tangent_ptt_ms=foot.ptt_ms,
            tangent_m_s=by_foot,
            brachial_max_slope_s=slope.proximal_s,
            ok=not reason,
            reason=reason,
        )

    def _sides(self) -> list[dict[str, Any]]:
        sides = []
        for side, tally in self._tallies.items():
            found = tally.summary()
            spreads = {name: found.pop(f"{name}_m_s") for name in METHODS}
            reason = self._sinus[side].refusal or _obstacle(found, self._backwards[side])
            for each in spreads.values():
                each["variance"] = each["sd"] ** 2
            final_m_s = None if reason else spreads[self.method]["median"]
            sides.append({"side": side, "final_m_s": final_m_s, "reason": reason, **found, **spreads})
        return sides


def _obstacle(found: dict[str, Any], backwards: int) -> str:
    """Why a side has no value, if it has none. `backwards` counts the clear pulses that reached the ankle first."""
    if backwards > found["ok"] and backwards >= _LEAST_BACKWARDS:
        return f"The ankle pulse comes before the brachial one in {backwards} beats: the channels look swapped."
    if found["ok"] < LEAST_BEATS:
        counts = f"{found['ok']} of {found['beats']}"
        if found["reasons"]:
            counts += f" ({tally_text(found['reasons'])})"
        return f"Too few good beats: {counts}, and {LEAST_BEATS} are needed."
    return ""
