import re
from concurrent.futures import Future
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from prometheus_client.parser import text_string_to_metric_families
from rich.console import Console

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.views.standing_alarm import StandingAlarm
from pulsegraph.tools.ward import supervisor as module
from pulsegraph.tools.ward.job import Job, JobStatus, Outcome
from pulsegraph.tools.ward.metrics import serve_metrics
from pulsegraph.tools.ward.overview import overview
from pulsegraph.tools.ward.supervisor import Supervisor

FAILED, DONE = Outcome("failed", "no"), Outcome("done")
NAME = '[red]a"\\\x1b[2J\n1'


def status(time_s, pid=1, **others):
    return JobStatus("host", pid, time_s, None, 0.25, 0, 0.5, {"pwv_m_s": 8.12}, [], "", [])._replace(**others)


def job(name="bed", **options):
    return Job(name, Graph(), Path(name), Path(), **options)


class Scripted:
    """A place whose starts bring so many seconds of signal, and then end as they are told."""

    def __init__(self, script):
        self.script, self.jobs = iter(script), []

    def submit(self, job, tell):
        self.jobs.append(job)
        signal_s, outcome = next(self.script)
        for time_s in (0, signal_s) if signal_s else ():
            tell(status(time_s, len(self.jobs)))
        future = Future()
        future.set_result(outcome)
        return future

    def has_workers(self):
        return True

    def stop(self):
        pass


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(module, "monotonic", lambda: now[0])
    monkeypatch.setattr(module, "_TICK_S", 0)
    return now


def supervised(clock, script, restart=True, **options):
    place = Scripted(script)
    supervisor = Supervisor([job(**options)], place, restart)
    supervisor.run(lambda: clock.append(clock.pop() + 1))
    bed = supervisor.watched[0]
    return bed, [float(wait) for wait in re.findall(r"next start in (\d+) s", " ".join(bed.messages))], place.jobs


def test_a_device_is_never_given_up_and_a_healthy_stretch_resets_the_wait(clock):
    bed, waits, _ = supervised(clock, [*[(0, FAILED)] * 8, (600, FAILED), (5, FAILED), (5, DONE)], live=True)
    assert waits == [1, 2, 4, 8, 16, 32, 60, 60, 1, 2]
    assert (bed.state, bed.starts) == ("done", 3)


def test_a_file_is_given_up_but_a_busy_folder_or_an_interruption_is_no_failure(clock):
    bed, waits, _ = supervised(clock, [(600, FAILED)] * 9)
    assert (bed.state, waits) == ("failed", [1, 2, 4, 8])
    bed, _, jobs = supervised(clock, [*[(0, Outcome("busy"))] * 9, (1, Outcome("stopped")), (0, FAILED)], False)
    assert (bed.state, len(jobs)) == ("failed", 11)


def test_a_node_that_keeps_failing_cuts_into_the_recording_ever_less_often(clock):
    _, waits, jobs = supervised(clock, [*[(9, Outcome("degraded"))] * 3, (9, DONE)], live=True)
    assert waits == [0, 0, 0]
    assert [each.grace_s for each in jobs] == [10, 20, 40, 80]


def test_a_device_that_never_comes_ends_with_the_duration(clock):
    bed, _, _ = supervised(clock, [(0, FAILED)] * 9, live=True, duration_s=30)
    assert bed.state == "failed"


@pytest.fixture
def ward(clock):
    supervisor = Supervisor([job("calm"), job(NAME), job("quiet")], Scripted([]), True)
    for bed, at, alarms in zip(supervisor.watched, (20, 20, 0), ([], ["[b]Disk full"], []), strict=True):
        clock[0], bed.future = at, Future()
        bed.on_status(status(60.0, alarms=alarms, lost=2))
        standing = [StandingAlarm(text, True) for text in alarms]
        bed.on_status(status(61.0, alarms=alarms, lost=3)._replace(standing=standing))
    clock[0] = 21
    return supervisor


def test_the_overview_shows_text_as_text_and_no_stale_value(ward):
    def lines(most_rows):
        console = Console(width=120)
        with console.capture() as capture:
            console.print(overview(ward, most_rows))
        return [" ".join(line.split()) for line in capture.get().splitlines()]

    assert lines(None)[2:5] == [
        "calm running 0:01:01 50% 8.12 0.2 3 1",
        '[red]a"\\ [2J 1 running 0:01:01 50% 8.12 0.2 3 1 [b]Disk full',
        "quiet silent - - - - 3 1 no word from its process",
    ]
    assert lines(2)[0] == "2 of 3 beds running, 2 in trouble, 1 not shown"
    assert "calm" not in " ".join(lines(2))


def test_metrics_are_on_loopback_and_leave_out_what_is_stale(ward):
    with serve_metrics("0", ward.watched) as address, build_opener(ProxyHandler({})).open(address) as page:
        families = list(text_string_to_metric_families(page.read().decode()))
        with pytest.raises(UserError, match="cannot serve"), serve_metrics(re.findall(r":(\d+)", address)[0], []):
            pass
    found = {(s.name.removeprefix("pulsegraph_bed_"), s.labels["bed"]): s.value for f in families for s in f.samples}
    assert address.startswith("http://127.0.0.1:")
    own = {metric: value for (metric, bed), value in found.items() if bed == NAME}
    assert own == {
        "up": 1, "time_seconds": 61, "lag_seconds": 0.25, "usable_ratio": 0.5, "alarms": 1, "lost_total": 3,
        "starts_total": 1,
    }  # fmt: skip
    assert {metric: value for (metric, bed), value in found.items() if bed == "quiet"} == {
        "up": 0, "lost_total": 3, "starts_total": 1,
    }  # fmt: skip
