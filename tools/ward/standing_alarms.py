"""A run's alarms as the ward shows them: of which kind each is, and for how long it has stood."""

from time import monotonic

from pulsegraph.engine import RunContext, Sink, Source
from pulsegraph.nodes.views.standing_alarm import StandingAlarm


class StandingAlarms:
    """An alarm that has no time of its own counts from when it was first seen here."""

    def __init__(self, run: RunContext) -> None:
        self._run = run
        self._seen_at: dict[tuple[str, str], float] = {}

    def read(self) -> list[StandingAlarm]:
        """The patient's come first."""
        run = self._run
        now = monotonic()
        own = {node.name: node.standing_alarms() for node in run.nodes if hasattr(node, "standing_alarms")}
        others = {(node.name, kind): node for node in run.nodes if node.name not in own for kind in node.alarms}
        self._seen_at = {key: self._seen_at.get(key, now) for key in others}
        found = [StandingAlarm(f"{node.name} failed", True) for node in run.nodes if run.about(node).state == "failed"]
        for (name, kind), node in others.items():
            is_technical = isinstance(node, Source | Sink)
            found.append(StandingAlarm(node.alarms[kind], is_technical, now - self._seen_at[name, kind]))
        found += [alarm for alarms in own.values() for alarm in alarms]
        return sorted(found, key=lambda alarm: alarm.is_technical)
