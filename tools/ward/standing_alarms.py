"""A run's alarms as the ward shows them: of which kind each is, and for how long it has stood."""

from time import monotonic

from pulsegraph.engine import RunContext, Sink, Source
from pulsegraph.nodes.studies.icu.alarms import LOST, Alarms
from pulsegraph.nodes.studies.icu.columns import TECHNICAL

from .job import StandingAlarm


class StandingAlarms:
    """An alarm that has no time of its own counts from when it was first seen here."""

    def __init__(self, run: RunContext) -> None:
        self._run = run
        self._seen_at: dict[tuple[str, str], float] = {}

    def read(self) -> list[StandingAlarm]:
        """The patient's come first."""
        run = self._run
        now = monotonic()
        others = {(node.name, kind): node for node in run.nodes if not isinstance(node, Alarms) for kind in node.alarms}
        self._seen_at = {key: self._seen_at.get(key, now) for key in others}
        found = [StandingAlarm(f"{node.name} failed", True) for node in run.nodes if run.about(node).state == "failed"]
        for (name, kind), node in others.items():
            is_technical = isinstance(node, Source | Sink)
            found.append(StandingAlarm(node.alarms[kind], is_technical, now - self._seen_at[name, kind]))
        for node in run.nodes:
            if isinstance(node, Alarms):
                found += self._of_trend(node)
        return sorted(found, key=lambda alarm: alarm.is_technical)

    def _of_trend(self, node: Alarms) -> list[StandingAlarm]:
        """All the lost channels make one alarm, which counts from the last good beat of any."""
        now_s = self._run.time_s
        shown = node.shown_alarms()
        found = [
            StandingAlarm(each.text, each.kind == TECHNICAL, now_s - each.time_s) for each in shown if each.name != LOST
        ]
        if lost := [each for each in shown if each.name == LOST]:
            since_s = max(each.time_s for each in lost) - node.lost_s
            found.append(StandingAlarm(f"Signal lost: {', '.join(each.of for each in lost)}", True, now_s - since_s))
        return found
