"""Guidance to a probe's optimal contact pressure, and a watch on whether it stays there."""

import math
from collections import deque
from collections.abc import Mapping
from statistics import median
from typing import Any, NamedTuple

from pulsegraph.engine import EventIn, EventNode, EventOut, EventSpec, SettingError, setting

from ...beats.reasons import Reason
from ...beats.tally import Tally, without
from ...views.labels import clock
from ...views.summary_text import amount, medians
from .opp import OppRow
from .previous_run import earlier_result
from .sweep import Sweep, describe

_DRIFT_BEATS = 9


class Advice(NamedTuple):
    """What the operator should do after one pulse. There is no advice after a bad one."""

    time_s: float
    advice: str
    opp: float
    pressure_kpa: float
    ok: bool
    reason: str


class ContactPressure(EventNode, type="contact_pressure"):
    """Finds the maxima of OPP in a sweep of probe pressure, and advises: press more, hold, or ease off.

    The operator starts lightly, presses on past the maximum, and eases back to the next one. With a force channel a
    sweep may also start from above.
    """

    events = EventIn(OppRow, "Rows of an `opp` node.")
    out = EventOut(Advice, "One row for each pulse.")

    def setup(self) -> None:
        self.out.declare(
            EventSpec(Advice, units={"opp": self.events.spec.unit("opp")}, fresh_s=self.events.spec.fresh_s)
        )
        self._sweep = Sweep()
        self._good = 0

    def process(self, row: OppRow) -> None:
        if row.ok:
            self._sweep.add(row)
            self._good += 1
        self.status = self._sweep.advice if row.ok else f"no good pulse ({row.reason})"
        self.out.emit(
            Advice(
                time_s=row.time_s,
                advice=self._sweep.advice if row.ok else "",
                opp=row.opp,
                pressure_kpa=row.pressure_kpa,
                ok=row.ok,
                reason=row.reason,
            )
        )

    def summary(self) -> dict[str, Any]:
        optima = self._sweep.optima()
        best = max((each for each in optima if each.direction != "held"), key=lambda each: each.opp, default=None)
        missed = "OPP did not rise to a maximum and fall again" if self._good else "no good pulses"
        return {
            "ok": best is not None,
            "reason": "" if best else missed,
            "optimal_time_s": best and best.time_s,
            "optimal_pressure_kpa": best and best.pressure_kpa,
            "optimal_beats": describe([beat for each in optima for beat in each.beats]),
            "optima": [
                without(each, "beats")
                | {"from_s": each.beats[0].time_s, "to_s": each.beats[-1].time_s}
                | describe(each.beats)
                for each in optima
            ],
        }

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        if not summary["ok"]:
            return [f"No optimum: {summary['reason']}."]
        where = f"{summary['optimal_time_s']:.1f} s"
        if summary["optimal_pressure_kpa"] is not None:
            where += f" and {summary['optimal_pressure_kpa']:.1f} kPa"
        return [f"The optimum lies at {where}, with {amount('b_a_abs', summary['optimal_beats']['b_a_abs'])}."]


class Drift(NamedTuple):
    """One pulse against the reference. It is `ok` if it is good and the probe has not drifted."""

    time_s: float
    opp_pct: float
    """The median OPP of the last nine good beats, as a share of the reference's. `force_pct` likewise."""
    force_pct: float
    b_a_abs: float
    ok: bool
    reason: str


class ProbeDrift(EventNode, type="probe_drift"):
    """Raises an alarm while OPP or the force is far from the last optimum of an earlier `contact-pressure` run.

    Its summary gives |b/a| over the other beats alone. The probe's gain must not have changed in between.
    """

    reference: str = setting("The folder of the earlier run.")
    opp_within_pct: float = setting("How far OPP may be from the reference's.", 20.0, gt=0, lt=100)
    force_within_pct: float = setting("How far the force may be, if both runs have it.", 10.0, gt=0, lt=100)

    events = EventIn(OppRow, "Rows of an `opp` node.")
    out = EventOut(Drift, "One row for each pulse.")

    def setup(self) -> None:
        optima = earlier_result("reference", self.reference, "optima", "contact-pressure")["optima"]
        try:
            self._opp = float(optima[-1]["opp"])
            self._force = float(optima[-1]["force"] or math.nan)
        except (LookupError, TypeError, ValueError):
            self._opp = math.nan
        if not 0 < self._opp < math.inf:
            raise SettingError("reference", f"the run in {self.reference} found no optimum, so it is no reference.")
        self.out.declare(EventSpec(Drift, headline=("opp_pct",), fresh_s=self.events.spec.fresh_s))
        self._recent: deque[OppRow] = deque(maxlen=_DRIFT_BEATS)
        self._drifted = False
        self._first_drift_s: float | None = None
        self._tally = Tally("b_a_abs", "opp_pct")

    def process(self, row: OppRow) -> None:
        opp_pct = force_pct = math.nan
        if row.ok:
            self._recent.append(row)
            opp_pct = 100 * median(each.opp for each in self._recent) / self._opp
            forces = [each.force for each in self._recent if math.isfinite(each.force)]
            force_pct = 100 * median(forces or [math.nan]) / self._force
            self._judge(row.time_s, opp_pct, force_pct)
        reason = row.reason or (Reason.PROBE_DRIFTED if self._drifted else "")
        drift = Drift(
            time_s=row.time_s, opp_pct=opp_pct, force_pct=force_pct, b_a_abs=row.b_a_abs, ok=not reason, reason=reason
        )
        self._tally.add(drift)
        self.out.emit(drift)

    def summary(self) -> dict[str, Any]:
        return self._tally.summary() | {"reference_opp": self._opp, "first_drift_s": self._first_drift_s}

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        lines = medians(summary, "b_a_abs", "opp_pct")
        if summary["first_drift_s"] is not None:
            lines.insert(0, f"The probe drifted from its optimum, first at {clock(summary['first_drift_s'])}.")
        return lines

    def _judge(self, time_s: float, opp_pct: float, force_pct: float) -> None:
        margin = 0.75 if self._drifted else 1.0  # so that the alarm does not flicker
        pushed = abs(force_pct - 100) > margin * self.force_within_pct
        self._drifted = pushed or abs(opp_pct - 100) > margin * self.opp_within_pct
        if self._drifted and self._first_drift_s is None:
            self._first_drift_s = time_s
        what, share_pct = ("force", force_pct) if pushed else ("OPP", opp_pct)
        text = f"the probe has drifted: {what} is {share_pct:.0f}% of the reference"
        self.alarm("probe drifted", text if self._drifted else None, time_s=time_s)
