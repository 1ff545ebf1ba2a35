"""A ward's state for Prometheus."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from aiohttp import web
from prometheus_client import CollectorRegistry, Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from .job import JobStatus
from .supervisor import SupervisedJob
from .web.addresses import listening_at, url_of
from .web.connections import serve_application


def _of_status(read: Callable[[JobStatus], float | None]) -> Callable[[SupervisedJob], float | None]:
    """A gauge that has no value while the bed's status is stale."""

    def gauge(bed: SupervisedJob) -> float | None:
        status = bed.status
        return read(status) if status else None

    return gauge


_GAUGES: dict[str, tuple[str, Callable[[SupervisedJob], float | None]]] = {
    "up": ("Whether the bed is running.", lambda bed: bed.state == "running"),
    "time_seconds": ("How far the bed's timeline has come.", _of_status(lambda status: status.time_s)),
    "lag_seconds": ("How far the bed trails the present.", _of_status(lambda status: status.lag_s)),
    "usable_ratio": ("The recent share of the time with good beats.", _of_status(lambda status: status.usable_share)),
    "alarms": ("How many alarms stand.", _of_status(lambda status: len(status.alarms))),
}
_COUNTERS: dict[str, tuple[str, Callable[[SupervisedJob], float | None]]] = {
    "lost": ("Samples and rows that were lost.", lambda bed: bed.lost),
    "starts": ("How many processes have brought the bed's signal.", lambda bed: bed.starts),
}


class BedMetrics(Collector):
    """A value that is not known just now is left out, so that an old one cannot pass for it."""

    def __init__(self, beds: Sequence[SupervisedJob]) -> None:
        self._beds = beds

    def collect(self) -> Iterator[Metric]:
        for kind, metrics in ((GaugeMetricFamily, _GAUGES), (CounterMetricFamily, _COUNTERS)):
            for name, (meaning, read) in metrics.items():
                family = kind(f"pulsegraph_bed_{name}", meaning, labels=["bed"])
                for bed in [bed for bed in self._beds if not bed.dismissed]:
                    if (value := read(bed)) is not None:
                        family.add_metric([bed.job.name], float(value))
                yield family
        meaning = "A current result, in the unit that its name ends with."
        measures = GaugeMetricFamily("pulsegraph_bed_measure", meaning, labels=["bed", "stream", "measure"])
        for bed in list(self._beds):
            if not bed.dismissed and (status := bed.status):
                for stream, column, value in status.measures:
                    measures.add_metric([bed.job.name, stream, column], value)
        yield measures


@contextmanager
def serve_metrics(address: str, beds: Sequence[SupervisedJob]) -> Iterator[str]:
    """Serve at `PORT` on loopback, or at `HOST:PORT`. Gives the page's address."""
    host, port = listening_at(address, "--metrics")
    registry = CollectorRegistry()
    registry.register(BedMetrics(beds))

    async def answer(request: web.Request) -> web.Response:
        encode, kind = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(registry), headers={"Content-Type": kind})

    application = web.Application()
    application.add_routes([web.get("/", answer), web.get("/metrics", answer)])
    with serve_application(application, host, port, "metrics") as own_port:
        yield f"{url_of(host, own_port)}metrics"
