"""The thigh cuff study: stiffness and the pulse's components in each state, and the recovery after release."""

import math
from collections import Counter, deque
from collections.abc import Mapping
from typing import Any

from pulsegraph.engine import (
    EventIn,
    EventOut,
    EventReader,
    EventSpec,
    JoinNode,
    ManyIn,
    Marker,
    SettingError,
    merged,
    row_type,
    setting,
)

from ...beats.rows import Pulse
from ...beats.tally import without
from ...measures.cuff_states import (
    BASELINE,
    HYPERAEMIA,
    HYPERAEMIA_S,
    PAUSE,
    RECOVERY,
    WORDS,
    read_timetable,
    state_after,
)
from ...measures.rows import Transit
from ...views.summary_text import amount
from .contours import Contour
from .cuff.findings import STIFFNESS, THIRD, Gaussians, Shape, correlation, decompose, recovery
from .cuff.gaussians import LEAST_BEATS, representative
from .medians import Medians

# Their places among the readers.
_MARKERS = 0
_CONTOURS = 1

_STEP_S = 5.0
_MOST_CONTOURS = 600
_MOST_STEPS = 5000
_MOST_STATES = 100


class Occlusion(JoinNode, type="occlusion"):
    """Follows a cuff protocol: baseline, partial cuff pressures, occlusion, 30 s of hyperaemia, and recovery.

    Each state gets its medians, its representative beat and the two-stage Gaussian fit of Grabovskis et al. (2015).
    The run begins in `baseline`; a resumed one waits for the next marker.
    """

    timetable: str | None = setting("When the states begin, as `0:baseline,60:cuff 40,...`, in place of markers.", None)

    contours = EventIn(Contour, "The pulses of a probe above the cuff, from `pulse_contours`.")
    markers = EventIn(Marker, f"Markers that name the states: {WORDS}.")
    pwv = EventIn(Transit, "Pulse wave velocity.", optional=True)
    references = ManyIn(
        "Other per-beat rows, whose headline columns are reported too.", kinds=("events",), optional=True
    )
    third_pwv = EventIn(Transit, "Pulse wave velocity from the second probe to a third.", optional=True)
    third = EventIn(Pulse, "That probe's pulses, for their b/a.", optional=True)
    out: EventOut[Any] = EventOut(help="Medians over every 5 s. After release they are the recovery curve.")
    states: EventOut[Any] = EventOut(help="Medians over each state, at its end.")
    gaussians = EventOut(Gaussians, "The fit of each state, at the end of the run.")

    def setup(self) -> None:
        self._planned = deque(read_timetable(self.timetable or ""))
        self._readers: list[EventReader[Any]] = [self.markers, self.contours]
        self._columns: list[dict[str, str]] = [{}, {"b_a_abs": "b_a_abs"}]
        self._measured = ["b_a_abs"]
        if self.pwv.connected:
            self._readers.append(self.pwv)
            self._columns.append({"pwv_m_s": "pwv_m_s"})
            self._measured.append("pwv_m_s")
        self._units = dict.fromkeys(STIFFNESS, "") | {"pwv_m_s": "m/s"}
        for reader in self.references.events:
            names = [name for name in reader.spec.headline if reader.spec.columns[name] is float]
            if not names or "ok" not in reader.spec.columns or not self._units.keys().isdisjoint(names):
                raise SettingError("in", f"the reference {reader.name!r} needs `ok`, and headline numbers of its own.")
            self._units |= {name: reader.spec.unit(name) for name in names}
            self._readers.append(reader)
            self._columns.append({name: name for name in names})
        measures = dict.fromkeys(self._units, float)
        verdict = {"ok": bool, "reason": str}
        for reader, column, unit in ((self.third_pwv, "pwv_m_s", "m/s"), (self.third, "b_a_abs", "")):
            if reader.connected:  # new columns go last
                self._readers.append(reader)
                self._columns.append({(name := f"third_{column}"): column})
                self._measured.append(name)
                self._units[name] = unit
                verdict[name] = float
        shares = dict.fromkeys(STIFFNESS.values(), float)
        step = row_type("Step", {"time_s": float, "state": str, "since_release_s": float} | measures | shares | verdict)
        state = row_type("State", {"time_s": float, "start_s": float, "state": str, "beats": int} | measures | verdict)
        self.out.declare(EventSpec(step, units=self._units, fresh_s=15.0))
        self.states.declare(EventSpec(state, units=self._units))
        self._kind = ""
        self._set = False
        self._release_s = math.nan
        self._seen: Counter[str] = Counter()
        self._steps: deque[Any] = deque(maxlen=_MOST_STEPS)
        self._states: deque[Any] = deque(maxlen=_MOST_STATES)
        self._shapes: deque[Shape] = deque(maxlen=_MOST_STATES)
        self._baseline = dict.fromkeys(STIFFNESS, math.nan)
        self._fits: list[Gaussians] = []
        self._curves: dict[str, Any] = {}

    def process(self) -> None:
        rows, complete_s = merged(self._readers)
        for index, row in rows:
            if index == _MARKERS and row.time_s > self.run.time_s:
                continue  # a marker past the end of the data
            if not self._kind:
                self._open(BASELINE if self.run.resumed_s is None else PAUSE, row.time_s)
            self._reach(row.time_s)
            if index != _MARKERS:
                self._in_state.add(row, self._columns[index])
                self._in_step.add(row, self._columns[index])
                if index == _CONTOURS and row.ok:
                    self._contours.append(row)
            elif not self.timetable:
                self._obey(row)
        if self._kind and (now_s := min(complete_s, self.run.time_s)) > self._in_step.start_s:
            self._reach(now_s)
            self.status = f"{self._name.replace('_', ' ')}, {now_s - self._in_state.start_s:.0f} s"
            self.out.advance(self._in_step.start_s)
            self.states.advance(self._in_step.start_s)
            self.gaussians.advance(self._in_step.start_s)

    def finish(self) -> None:
        end_s = self.run.time_s
        if self._kind:
            self._reach(end_s)
            self._close(end_s := max(end_s, self._in_step.start_s))
        if not self._set:
            self.warn("no marker or timetable set a state, so the whole run counts as baseline.")
        for shape, (row, fit) in zip(self._shapes, decompose(self._shapes, end_s), strict=True):
            self._fits.append(row)
            self.gaussians.emit(row)
            if shape.beat is not None:
                self._curves[shape.state] = {
                    "beat": shape.beat[::4].round(4),
                    "parts": fit and fit.parts()[:, ::4].round(4),
                }

    def summary(self) -> dict[str, Any]:
        steps = list(self._steps)
        return {
            "states": [{"end_s": row.time_s} | without(row, "time_s") for row in self._states],
            "delay": {row.state: row.delay for row in self._fits if row.ok and math.isfinite(row.delay)},
            "gaussians": [without(row, "time_s") for row in self._fits],
            "recovery": {name: recovery(steps, share) for name, share in STIFFNESS.items()},
            "correlations": [
                {"reference": reference, "measure": measure}
                | dict(zip(("r_states", "states"), correlation(self._states, reference, measure), strict=True))
                | dict(zip(("r_course", "steps"), correlation(steps, reference, measure), strict=True))
                for reference in self._units
                if reference not in (*STIFFNESS, *THIRD)
                for measure in self._measured
            ],
        }

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        lines = []
        for state in summary["states"]:
            found = [amount(name, state[name]) for name in (*STIFFNESS, *THIRD) if state.get(name) is not None]
            if state["state"] in summary["delay"]:
                found.append(f"reflection delay {summary['delay'][state['state']]:.3f} of the beat")
            lines.append(f"{state['state'].replace('_', ' ')}: {', '.join(found) or state['reason']}")
        return lines or ["No pulse was found."]

    def details(self) -> dict[str, Any]:
        return {"contours": self._curves} if self._curves else {}

    def _reach(self, time_s: float) -> None:
        """Let the clock run: steps end, the timetable is followed, and hyperaemia gives way to recovery."""
        while True:
            planned_s = self._planned[0].time_s if self._planned else math.inf
            recovery_s = self._release_s + HYPERAEMIA_S if self._kind == HYPERAEMIA else math.inf
            if (next_s := min(planned_s, recovery_s, self._in_step.start_s + _STEP_S)) > time_s:
                return
            if next_s == planned_s:
                self._obey(self._planned.popleft())
            elif next_s == recovery_s:
                self._close(next_s)
                self._open(RECOVERY, next_s)
            else:
                self._end_step(next_s)

    def _obey(self, marker: Marker) -> None:
        kind = state_after(marker.text, self._kind)
        time_s = max(marker.time_s, self._in_step.start_s)
        if kind is None:
            self.warn(f"the marker {marker.text[:60]!r} names no state, and changes none. The states: {WORDS}.")
        elif kind == BASELINE and not self._set:
            self._end_step(time_s)
            self._open(BASELINE, time_s)  # what came before was setting up
        elif kind != self._kind:
            self._close(time_s)
            self._open(kind, time_s)
        self._set |= kind is not None

    def _open(self, kind: str, time_s: float) -> None:
        self._kind = kind
        self._name = f"{kind}_{self._seen[kind] + 1}" if self._seen[kind] else kind
        self._in_state = Medians(self._units, time_s)
        self._in_step = Medians(self._units, time_s)
        self._contours: deque[Contour] = deque(maxlen=_MOST_CONTOURS)
        if kind not in (RECOVERY, PAUSE):
            self._release_s = time_s if kind == HYPERAEMIA else math.nan

    def _close(self, time_s: float) -> None:
        self._end_step(time_s)
        if self._kind == PAUSE or time_s <= self._in_state.start_s:
            return
        self._seen[self._kind] += 1
        values = self._in_state.result(LEAST_BEATS)
        beats = len(self._in_state.values["b_a_abs"])
        reason = "too few good beats" if beats < LEAST_BEATS else ""
        row = self.states.spec.row(
            time_s=time_s,
            start_s=self._in_state.start_s,
            state=self._name,
            beats=beats,
            **values,
            ok=not reason,
            reason=reason,
        )
        self._states.append(row)
        self.states.emit(row)
        if self._name == BASELINE:
            self._baseline = values
        if self._kind != RECOVERY:
            self._shapes.append(Shape(self._name, *representative(self._contours)))

    def _end_step(self, time_s: float) -> None:
        step = self._in_step
        self._in_step = Medians(self._units, time_s)
        if time_s - step.start_s >= _STEP_S / 2:
            middle_s = (step.start_s + time_s) / 2
            values = step.result(2)
            shares = {
                share: 100 * values[name] / (self._baseline[name] or math.nan) for name, share in STIFFNESS.items()
            }
            reason = "too few good beats" if math.isnan(values["b_a_abs"]) else ""
            row = self.out.spec.row(
                time_s=middle_s,
                state=self._name,
                since_release_s=middle_s - self._release_s,
                **values,
                **shares,
                ok=not reason,
                reason=reason,
            )
            self._steps.append(row)
            self.out.emit(row)
