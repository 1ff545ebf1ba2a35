"""Publishing works when paho renames any of its own members that the client uses."""

import pytest

from support.renamed_library import run_with_renamed

PUBLISH = """
import asyncio, socket, sys
from pulsegraph.engine import Graph, Marker
from pulsegraph.nodes.formats.mqtt.client import Client
from support import Rows

graph = Graph("run").add("notes", Rows, rows=[Marker(float(k), "x") for k in range(50)])
info = graph.add("publish", "mqtt", "notes", broker=f"mqtt://127.0.0.1:{sys.argv[1]}").run().info
print(info["details"]["publish"]["unsent"], info["losses"])

async def drop():
    async with Client("127.0.0.1", int(sys.argv[1])) as client:
        connection = client._client.socket()
        client.drop()
        print(connection.fileno())
        client._disconnected.cancel()

try:
    asyncio.run(drop())
except asyncio.CancelledError:
    pass
"""


@pytest.mark.parametrize("name", ["_handle_pubackcomp", "_in_packet", "_out_messages", "_do_on_publish", "_sock_close"])
def test_every_message_is_acknowledged_and_a_dropped_socket_is_closed(broker, listener, name):
    assert run_with_renamed("paho", rf"\b{name}\b", PUBLISH, broker.port) == ["0 {}", "-1"]
    assert listener.farewell("run")["reason"] == "finished"
    assert [row["seq"] for row in listener.messages["pulsegraph/run/notes"]] == list(range(1, 51))
