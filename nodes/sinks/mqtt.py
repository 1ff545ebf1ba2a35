"""The MQTT sink."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import islice
from time import monotonic
from typing import Any

import numpy as np

from pulsegraph.engine import ManyIn, SettingError, Sink, Source, setting
from pulsegraph.engine.store import details_of

from ..formats.mqtt.active_alarms import ActiveAlarms, has_alarms
from ..formats.mqtt.address import Address
from ..formats.mqtt.messages import ENVELOPE, RowWriter, WaveWriter, topic_of
from ..formats.mqtt.publisher import Publisher

_FILE_BACKLOG_BYTES = 1e6  # how far a file may be read ahead of a broker that is there
_WAIT_AFTER_STOP_S = 2.0
_AT_ONCE = 500
_REFUSAL_STANDS_S = 60.0
_LONGEST_TOPIC_BYTES = 65_535


class Mqtt(Sink, type="mqtt"):
    """Publishes each event stream under `pulsegraph/RUN/`, as JSON rows with QoS 1, and signals if asked to.

    While the broker is away the run goes on, and messages wait on disk.
    """

    pause_s = 0.1

    broker: str = setting(
        "mqtt://HOST:PORT, or mqtts:// for TLS. `/NAME` replaces the run's name in the topics. "
        "Options after `?`: waveforms, spool_mb, wait_s, ca_file, cert_file, key_file."
    )

    streams = ManyIn("What to publish. Signals count only with `?waveforms=true`.", raw=True)

    _publisher: Publisher | None = None
    _paced_utc: datetime | None = None
    _left_in_spool = 0

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # Checked here and not in `setup`, so that a run tells of a mistake before it waits for a device.
        self._address = address = Address(self.broker, "broker", ("waveforms", "spool_mb", "wait_s"))
        if address.stream:
            raise address.mistake("after the host comes one name at most: that of the run. Write a / in it as %2F.")
        self._waveforms = address.flag("waveforms")
        self._spool_bytes = 1e6 * address.number("spool_mb", 100)
        self._wait_s = address.number("wait_s", 10)

    def setup(self) -> None:
        self._name = name = self._address.run or self.run.name
        signals = self.streams.signals if self._waveforms else ()
        self._rows = {each: RowWriter(topic_of(name, each.name), each) for each in self.streams.events}
        self._active_alarms = {
            writer: ActiveAlarms(writer) for each, writer in self._rows.items() if has_alarms(each.spec)
        }
        self._waves = {each: WaveWriter(topic_of(name, each.name), each.spec, self.run) for each in signals}
        topics = [writer.topic for writers in (self._rows, self._waves) for writer in writers.values()]
        if not topics:
            raise SettingError(
                "in", "there is no event stream to publish. For signals add ?waveforms=true to `broker`."
            )
        if len(set(topics)) < len(topics):
            raise SettingError("in", "a stream is listed twice. Put channels of one signal in a `select` node.")
        if max(len(topic.encode()) for topic in topics) > _LONGEST_TOPIC_BYTES:
            raise SettingError("broker", "the run's name is too long for a topic.")
        for events in self._rows:
            if taken := events.spec.columns.keys() & ENVELOPE:
                raise SettingError("in", f"{events.name} has a column {taken.pop()!r}, a name that payloads use.")
        file = self.run.claim(self.name.replace("/", "-") + ".spool").name
        self._place = partial(self.run.path_of, file) if self.run.folder else None

    def start(self) -> None:
        if self.run.low_latency:
            self.pause_s = 0.0
        described = {
            each.name: writer.description for some in (self._rows, self._waves) for each, writer in some.items()
        }
        simulated = any(node.details().get("simulated") for node in self.run.nodes if isinstance(node, Source))
        facts = {"simulated": simulated, "streams": described}
        resume = self.run.resumed_s is not None
        self._publisher = publisher = Publisher(self, self._address)
        publisher.call_now(publisher.begin(topic_of(self._name), facts, self._place, self._spool_bytes, resume))
        self._left_in_spool = details_of(self.run.previous_manifest, self.name).get("left_in_spool", 0)

    def resume(self) -> None:
        for events, writer in self._rows.items():
            if writer in self._active_alarms:
                self._active_alarms[writer].add(self.run.previous_rows(events))

    @property
    def has_unwritten_data(self) -> bool:
        publisher = self._publisher
        return bool(publisher and not publisher.connected and publisher.spool is not None and publisher.spool.in_memory)

    async def process(self) -> None:
        assert self._publisher
        backlog = math.inf if self.run.live or self.run.realtime else min(_FILE_BACKLOG_BYTES, self._spool_bytes / 4)
        messages = self._messages()
        while some := list(islice(messages, _AT_ONCE)):
            await self._publisher.call(self._publisher.add(some, backlog))
        self._take_stock()

    async def shutdown(self) -> None:
        if not (publisher := self._publisher):
            return
        stopped = bool(self.run.stop_reason)
        if stopped:
            reason = "stopped"
        elif self.run.about(self).state == "finished":
            reason = "finished"
        else:
            reason = "failed"
        try:
            await publisher.call(publisher.end(reason, min(self._wait_s, _WAIT_AFTER_STOP_S if stopped else math.inf)))
        finally:
            await publisher.close()
        self._take_stock()
        if unsent := self.details().get("unsent"):
            self.warn(f"{unsent} messages never reached the broker {self._address}.")
            if publisher.login_refused or self.has_unwritten_data:
                self.lost += unsent
            elif not stopped:  # a stopped run sends them if it is resumed
                self.lost += unsent
                self._left_in_spool += unsent

    def details(self) -> dict[str, Any]:
        if not self._publisher or (spool := self._publisher.spool) is None:
            return {}
        return {
            "last_seq": dict(spool.seqs),
            "unsent": len(spool),
            "dropped": spool.dropped,
            "refused": self._publisher.refused,
            "left_in_spool": self._left_in_spool,
        }

    def has_work(self) -> bool:
        """Waking up is most of the cost, so do it only when there is something to publish."""
        if self._waveforms or any(each.changed for each in self._active_alarms.values()):
            return True
        for signal in self.streams.signals:
            signal.skip()
        return any(events.unread for events in self.streams.events)

    def _messages(self) -> Iterator[tuple[str, bytes]]:
        """Everything is taken from the rings at once, as they move on while this node waits. It is encoded later."""
        rows = [(writer, events.read()) for events, writer in self._rows.items()]
        chunks = [
            (waves, np.column_stack([chunk.times, chunk.values]), chunk.gap)
            for signal, waves in self._waves.items()
            for chunk in signal.read()
        ]
        if self.run.realtime and not self._paced_utc and self.run.time_s:
            self._paced_utc = datetime.now(UTC) - timedelta(seconds=self.run.time_s)
        start_utc = self.run.timeline.start_utc or self._paced_utc
        for writer, new in rows:
            yield from ((writer.topic, writer.payload(row, start_utc, self.run.participant)) for row in new)
            if active_alarms := self._active_alarms.get(writer):
                active_alarms.add(new)
                if active_alarms.changed:
                    yield active_alarms.topic, active_alarms.payload(start_utc)
        for waves, samples, gap in chunks:
            yield from ((waves.topic, payload) for payload in waves.payloads(samples, gap, start_utc))

    def _take_stock(self) -> None:
        if not self._publisher or (spool := self._publisher.spool) is None:
            return
        self.lost = spool.dropped + self._publisher.refused
        refusal, at_s = self._publisher.refusal
        self.alarm("broker refuses", refusal if monotonic() - at_s < _REFUSAL_STANDS_S else None)
        self.status = (
            "" if self._publisher.connected or not len(spool) else f"{len(spool)} messages wait for the broker"
        )
        self.alarm("cannot spool", f"messages wait in memory only: {spool.trouble}." if spool.trouble else None)
        if spool.dropped:
            self.warn("the spool is full, and messages are being dropped. Subscribers see that as a jump in `seq`.")
