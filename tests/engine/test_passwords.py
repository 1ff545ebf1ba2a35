import pickle

import pytest

from pulsegraph.engine import Graph, Node, RunError, hide_passwords, setting, to_jsonable
from support import cli

SIM = "sim://rest?duration_s=3&rate_hz=250"
LOGINS = ["nurse@icu.example:Zq7secret", "nurse:Zq7 secret", "nurse:a@Zq7/b?c#d:e", ":'Zq7\" \\x", "n:Zq7\nü ${x}"]


class Careless(Node):
    """Quotes its address wherever it can."""

    address: str = setting("")

    def start(self):
        self.warn(f"connecting to {self.address} now")

    def details(self):
        return {"at": f"connected to {self.address!r}"}

    def finish(self):
        raise OSError(f"{self.address} is down")


@pytest.mark.parametrize("login", LOGINS)
def test_the_node_gets_its_password_and_nothing_else_does(tmp_path, login):
    address = f"db://{login}@host/name"
    graph = Graph.load("ecg", input=SIM, report=True).add("careless", Careless, address=address)
    copy = pickle.loads(pickle.dumps(graph))
    assert [node.address for node in copy.prepare().context.nodes if node.name == "careless"] == [address]
    with pytest.raises(RunError) as caught:
        graph.run(tmp_path)
    assert "Zq7" not in f"{caught.value} {graph.entries()} {caught.value.result.info}"
    assert [path.name for path in tmp_path.iterdir() if b"Zq7" in path.read_bytes()] == []


@pytest.mark.parametrize("login", LOGINS[:3])
def test_the_command_shows_and_stores_none(tmp_path, login):
    broker = f"mqtt://{login}@127.0.0.1:1?wait_s=0.1"
    done = cli("run", "ecg", SIM, f"mqtt={broker}", "record=true", "report=true", "--out", tmp_path / "run")
    refused = cli("run", "ecg", "a.csv", broker)
    assert "Zq7" not in done.stdout + done.stderr + refused.stderr
    assert [path.name for path in tmp_path.rglob("*") if path.is_file() and b"Zq7" in path.read_bytes()] == []
    assert (done.returncode, refused.returncode) == (2 if "/" in login else 0, 2)


def test_a_password_that_is_a_parameter_of_its_own_is_hidden_and_can_be_passed_on(tmp_path):
    (tmp_path / "g.yaml").write_text(
        "params: {pw: {}}\nnodes:\n  source: {type: input, from: 'sim://rest'}\n"
        "  publish: {type: mqtt, in: '*', broker: 'mqtt://bed:${pw}@127.0.0.1:1'}\n"
    )
    first = Graph.load(tmp_path / "g.yaml", pw="Zq7 x")
    assert to_jsonable(first.params) == {"pw": "***"}
    again = Graph.load(tmp_path / "g.yaml", **first.params)
    assert again.prepare().context.nodes[1].broker == "mqtt://bed:Zq7 x@127.0.0.1:1"


@pytest.mark.parametrize("text", ["serial://COM3 + lsl://a@b", "see https://example.org and write to a@b", "a:b@c"])
def test_other_text_stays_as_it_is(text):
    assert to_jsonable(text) == hide_passwords(text) == text
