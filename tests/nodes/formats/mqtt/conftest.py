import pytest

from pulsegraph.nodes.formats.mqtt.address import PASSWORD, USERNAME
from support import need
from support.broker import MOSQUITTO, Broker, Listener


@pytest.fixture(autouse=True)
def no_login(monkeypatch):
    for name in (USERNAME, PASSWORD):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def broker(tmp_path):
    need(MOSQUITTO, "mosquitto")
    with Broker(tmp_path) as running:
        yield running


@pytest.fixture
def listener(broker):
    with Listener(broker) as subscribed:
        yield subscribed
