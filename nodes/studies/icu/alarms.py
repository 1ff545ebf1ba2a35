"""Alarms on a trend, and the technical alarms of a run."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from operator import itemgetter
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

from pulsegraph.engine import (
    AddedField,
    EventIn,
    EventOut,
    EventSpec,
    JoinNode,
    ManyIn,
    Notice,
    SettingError,
    hide_passwords,
    setting,
)

from ...views.lag import Lag
from ...views.standing_alarm import StandingAlarm
from ...views.wall_clock import clock_cell
from .columns import CLEARED, OUTAGE, PHYSIOLOGICAL, RAISED, TECHNICAL, TrendSpec
from .loss import LossWatch
from .rules import Rule, RuleWatch, read_rules

LOST = "signal lost"
BEHIND = "falling behind"
FAILED = "node failed"


class Alarm(NamedTuple):
    """An alarm was raised or cleared. `of` is the measure, the channel or the node that it is about."""

    time_s: float
    kind: str
    name: str
    of: str
    state: str
    value: float
    text: str
    clock_time: AddedField[str] = ""

    @property
    def key(self) -> tuple[str, str, str]:
        """What the row that raises an alarm shares with the one that clears it."""
        return self.kind, self.name, self.of


class Alarms(JoinNode, type="alarms"):
    """Raises and clears alarms. For research: it is no patient monitor.

    Physiological alarms follow the rules. Technical ones are a channel without good beats, a run that falls behind,
    a failed node, and whatever another node reports, such as a full disk. The rules and a channel's `signal lost` rest
    on the samples alone, so a replay repeats them; the others tell of the machine.
    """

    rules: dict[str, Rule] = setting("The rules, by name.", {})
    file: str | None = setting("A YAML file whose `alarms` are used in place of `rules`.", None)
    lost_s: float = setting("For how long a channel may give no good beat.", 30.0, ge=5)
    behind_s: float = setting("How far a live or paced run may trail the present.", 30.0, gt=0)

    trend: EventIn[Any] = EventIn(help="The rows of a trend node.", optional=True)
    beats = ManyIn("The beats of each channel whose loss is an alarm.", kinds=("events",), optional=True)
    out = EventOut(Alarm, "A row when an alarm is raised, and one when it is cleared.")

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        if self.file:  # not in `setup`, so that a run tells of a mistake before it waits for a device
            self.rules = read_rules(Path(self.file))

    def setup(self) -> None:
        spec = self.trend.spec if self.trend.connected else None
        if not isinstance(spec, TrendSpec):
            raise SettingError("in", "its input 'trend' takes the rows of a trend node.")
        for beats in self.beats.events:
            if "ok" not in beats.spec.columns:
                raise SettingError("in", f"its input 'beats' needs rows with ok, which those of {beats.name!r} lack.")
        for name, rule in self.rules.items():
            key = "file" if self.file else "rules"
            if rule.of not in spec.columns and not rule.optional:
                hint = "Give the bed that channel, or the rule `optional: true`."
                raise SettingError(key, f"the alarm {name!r} is of {rule.of}, which this trend lacks. {hint}")
            if rule.condition.endswith("_per_h") and rule.over_s < 3 * spec.period_s:
                raise SettingError(key, f"the alarm {name!r} needs an over_s of three rows of the trend or more.")
        self.out.declare(EventSpec(Alarm, lasting=True))
        self._now_s = max(spec.start_s, self.run.resumed_s or 0.0)
        self._period_s = spec.period_s
        self._start_s = spec.start_s
        self._watches = {name: RuleWatch(r, spec.period_s) for name, r in self.rules.items() if r.of in spec.columns}
        self._losses = {beats.name: LossWatch(self.lost_s, self._now_s) for beats in self.beats.events}
        self._raised: Counter[tuple[str, str, str]] = Counter()
        self.standing: dict[tuple[str, str, str], Alarm] = {}

    def start(self) -> None:
        self._lag = Lag(self.run)
        self._lag_due = 0.0
        self._reported: set[tuple[str, str]] = set()
        if self.run.resumed_s is None:
            self._listen()

    def resume(self) -> None:
        last_s = -math.inf
        for alarm in self.run.previous_rows(self.out):
            self._note(alarm)
            last_s = alarm.time_s
            if alarm.name == LOST and alarm.of in self._losses:
                self._losses[alarm.of].note(alarm.time_s, alarm.state == RAISED)
        for row in self.run.previous_rows(self.trend):
            for watch in self._watches.values():
                watch.add(row._asdict())
        began_s = min(max(self.run.interrupted_s or 0.0, last_s + 1e-3), self._now_s)
        self._publish(_technical(began_s, OUTAGE, self.name, RAISED, "The run was interrupted"))
        due = [_of_rule(self._now_s, name, watch) for name, watch in self._watches.items() if watch.standing]
        for key, alarm in list(self.standing.items()):
            is_loss = alarm.name == LOST and alarm.of in self._losses
            if not is_loss and key not in [each.key for each in due]:
                self._publish(alarm._replace(time_s=self._now_s, state=CLEARED, value=math.nan))
                continue
            self._show(alarm)
        for alarm in due:
            if alarm.key not in self.standing:  # the trend's row reached the disk, and the alarm's did not
                self._publish(alarm)
        self._listen()

    def process(self) -> None:
        watermarks = (beats.watermark for beats in self.beats.events)
        next_row_s = max(self.trend.watermark, self._start_s) + self._period_s
        complete_s = min(self.run.time_s, next_row_s, *watermarks)
        if complete_s > self._now_s:
            self._judge(self.trend.read(complete_s - self._period_s), complete_s)
        if (self.run.live or self.run.realtime) and monotonic() > self._lag_due:
            self._lag_due = monotonic() + 1
            self._follow_lag()

    def finish(self) -> None:
        self._judge(self.trend.read(), max(self.run.time_s, self._now_s))

    def summary(self) -> dict[str, Any]:
        """Only what a replay repeats."""
        return {
            "raised": {name: self._raised[PHYSIOLOGICAL, name, each.rule.of] for name, each in self._watches.items()},
            "standing": [name for name, watch in self._watches.items() if watch.standing],
            "not_watched": [name for name in self.rules if name not in self._watches],
            "signal_lost": {name: self._raised[TECHNICAL, LOST, name] for name in self._losses},
        }

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        raised = [f"{name} {count}" for name, count in summary["raised"].items() if count]
        raised += [f"{LOST} in {name} {count}" for name, count in summary["signal_lost"].items() if count]
        line = f"Raised: {', '.join(raised)}." if raised else "No rule and no lost signal raised one."
        if summary["standing"]:
            line += f" Still standing: {', '.join(summary['standing'])}."
        return [line]

    def details(self) -> dict[str, Any]:
        return {"rules": {name: str(watch.rule) for name, watch in self._watches.items()}}

    def standing_alarms(self) -> list[StandingAlarm]:
        """Its own, for the ward. All the lost channels make one, which counts from the last good beat of any."""
        now_s = self.run.time_s
        shown = [alarm for alarm in self.standing.values() if _kind_of(alarm) in self.alarms] if self.alarms else []
        found = [
            StandingAlarm(each.text, each.kind == TECHNICAL, now_s - each.time_s) for each in shown if each.name != LOST
        ]
        if lost := [each for each in shown if each.name == LOST]:
            since_s = max(each.time_s for each in lost) - self.lost_s
            found.append(StandingAlarm(f"Signal lost: {', '.join(each.of for each in lost)}", True, now_s - since_s))
        return found

    def _judge(self, rows: list[Any], complete_s: float) -> None:
        found = [*self._by_rules(rows, complete_s), *self._by_losses(complete_s)]
        for alarm in sorted(found, key=itemgetter(0)):
            self._publish(alarm)
        self._now_s = complete_s
        self.out.advance(complete_s)

    def _by_rules(self, rows: list[Any], complete_s: float) -> Iterator[Alarm]:
        """An alarm is timed at the end of the row that decided it."""
        for row in rows:
            for name, watch in self._watches.items():
                if watch.add(row._asdict()):
                    yield _of_rule(max(min(row.time_s + self._period_s, complete_s), self._now_s), name, watch)

    def _by_losses(self, complete_s: float) -> Iterator[Alarm]:
        for beats in self.beats.events:
            for time_s, lost in self._losses[beats.name].changes(beats.read(complete_s), complete_s):
                text = f"Signal lost: no good beat in {beats.name} for {self.lost_s:g} s"
                yield _technical(time_s, LOST, beats.name, RAISED if lost else CLEARED, text)

    def _listen(self) -> None:
        self.run.on_notice.append(self._hear)
        self._follow_nodes()

    def _hear(self, notice: Notice) -> None:
        if notice.node == self.name or self.out.watermark == math.inf:
            return
        if notice.level == "error":
            self._machine(FAILED, notice.node, f"{notice.node} failed: {notice.text}")
        self._follow_nodes()

    def _follow_nodes(self) -> None:
        others = (node for node in self.run.nodes if not isinstance(node, Alarms))
        reported = {(name, node.name): text for node in others for name, text in node.alarms.items()}
        for name, node in sorted(self._reported ^ reported.keys()):
            self._machine(name, node, reported.get((name, node)))
        self._reported = set(reported)

    def _follow_lag(self) -> None:
        lag_s = self._lag.seconds() or 0.0
        if lag_s > self.behind_s:
            self._machine(BEHIND, self.name, f"Falling behind: the analysis trails by over {self.behind_s:g} s", lag_s)
        elif lag_s < self.behind_s / 2:
            self._machine(BEHIND, self.name, None, lag_s)

    def _machine(self, name: str, of: str, text: str | None, value: float = math.nan) -> None:
        """Raise an alarm at once, or clear it with None. Timed at the watermark, it cannot displace another row."""
        before = self.standing.get((TECHNICAL, name, of))
        if text is not None and not before:
            self._publish(_technical(self._now_s, name, of, RAISED, hide_passwords(text), value))
        elif text is None and before:
            self._publish(before._replace(time_s=self._now_s, state=CLEARED, value=value))

    def _publish(self, alarm: Alarm) -> None:
        alarm = alarm._replace(clock_time=clock_cell(self.run, alarm.time_s))
        self.out.emit(alarm)
        self._note(alarm)
        if alarm.kind == PHYSIOLOGICAL or alarm.name == BEHIND or alarm.of in self._losses:
            self._show(alarm)

    def _show(self, alarm: Alarm) -> None:
        """Put an alarm in the terminal and the window's banner, where other nodes put theirs themselves."""
        self.alarm(_kind_of(alarm), alarm.text if alarm.state == RAISED else None, time_s=alarm.time_s)

    def _note(self, alarm: Alarm) -> None:
        if alarm.state == RAISED:
            self.standing[alarm.key] = alarm
            self._raised[alarm.key] += 1
        else:
            self.standing.pop(alarm.key, None)


def _kind_of(alarm: Alarm) -> str:
    return f"{alarm.name} ({alarm.of})"


def _of_rule(time_s: float, name: str, watch: RuleWatch) -> Alarm:
    state = RAISED if watch.standing else CLEARED
    return Alarm(
        time_s=time_s,
        kind=PHYSIOLOGICAL,
        name=name,
        of=watch.rule.of,
        state=state,
        value=watch.value,
        text=str(watch.rule),
    )


def _technical(time_s: float, name: str, of: str, state: str, text: str, value: float = math.nan) -> Alarm:
    return Alarm(time_s=time_s, kind=TECHNICAL, name=name, of=of, state=state, value=value, text=text)
