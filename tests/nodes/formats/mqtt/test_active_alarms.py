"""The alarms that stand, as a subscriber who comes late sees them."""

import asyncio

import pytest

from pulsegraph.engine import Graph
from support.broker import Listener, wait_until

SIM = "sim://sepsis?rate_hz=100&artefacts_per_h=0&duration_s=150&faults="
TOPIC = "pulsegraph/run/alarms/standing"


def retained(broker):
    with Listener(broker) as late:
        wait_until(lambda: late.messages[TOPIC])
        return late.messages[TOPIC][-1]


@pytest.mark.parametrize(("fault", "active_alarms"), [("dead:20:150:ppg", ["ppg"]), ("dead:20:80:ppg", [])])
def test_an_alarm_is_retained_until_it_is_cleared(broker, tmp_path, fault, active_alarms):
    rows = Graph.load("icu", input=SIM + fault, mqtt=broker.url, report=False).run(tmp_path / "run")["alarms"]
    message = retained(broker)
    assert [(each["of"], each["state"]) for each in message["alarms"]] == [(name, "raised") for name in active_alarms]
    assert message["time_s"] == pytest.approx(rows["time_s"][-1])


async def test_a_broker_that_forgets_is_told_again(broker, tmp_path):
    runner = Graph.load("icu", input=SIM, mqtt=broker.url, report=False).prepare(tmp_path / "run", realtime=True)
    task = asyncio.create_task(runner.execute())
    try:
        before = await asyncio.to_thread(retained, broker)
        broker.process.kill()
        broker.process.wait()
        await asyncio.to_thread(broker.start)
        after = await asyncio.to_thread(retained, broker)
    finally:
        runner.context.stop("test")
        await task
    assert before["alarms"] == []
    assert after["seq"] > before["seq"]
