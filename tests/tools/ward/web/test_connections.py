"""Connections, tokens and TLS. Every socket here is on loopback, to a server that the test starts."""

import json
import select
import shutil
import socket
import ssl
import subprocess
from contextlib import ExitStack, closing
from http.client import HTTPConnection, HTTPSConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from pulsegraph import graphs
from pulsegraph.engine import UserError
from pulsegraph.tools.ward.metrics import serve_metrics
from pulsegraph.tools.ward.web import connections
from pulsegraph.tools.ward.web.access import CERT, KEY, TOKEN
from pulsegraph.tools.ward.web.server import serve_web_page
from support import need
from support.broker import wait_until


def get(connection, path):
    with closing(connection):
        connection.request("GET", path)
        answer = connection.getresponse()
        return answer.status, answer.read(), answer.headers


def closed(sockets):
    return len(select.select(sockets, [], [], 0)[0])


@pytest.mark.parametrize("serve", [lambda: serve_web_page("0", "ward", list), lambda: serve_metrics("0", [])])
def test_idle_connections_are_few_and_keep_nobody_out(serve, monkeypatch):
    monkeypatch.setattr(connections, "MOST_CONNECTIONS", 10)
    with serve() as url, ExitStack() as stack:
        address = ("127.0.0.1", urlsplit(url).port)
        idle = [stack.enter_context(socket.create_connection(address)) for _ in range(40)]
        assert get(HTTPConnection(*address, timeout=60), "/")[0] == 200
        wait_until(lambda: closed(idle) >= 31)


def test_half_a_request_times_out(monkeypatch):
    monkeypatch.setattr(connections, "IDLE_S", 0.1)
    with serve_web_page("0", "ward", list) as url, socket.create_connection(("127.0.0.1", urlsplit(url).port)) as idle:
        idle.sendall(b"GET / HT")
        wait_until(lambda: closed([idle]))


def test_tls_a_token_with_a_plus_and_no_path_of_the_installation(tmp_path, monkeypatch):
    need(shutil.which("openssl"), "openssl")
    cert = tmp_path / "cert.pem"
    key = tmp_path / "key.pem"
    monkeypatch.setenv(CERT, str(cert))
    monkeypatch.setenv(KEY, str(key))
    monkeypatch.setenv(TOKEN, "a+b")
    with pytest.raises(UserError, match=CERT), serve_web_page("0", "ward", list):
        pass
    words = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=a -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(["openssl", *words.split(), "-keyout", key, "-out", cert], check=True, capture_output=True)
    notice = f"Refused: {Path(graphs.__file__).parent / 'parts' / 'common.yaml'}:37: node 'source': no such file"
    with serve_web_page("0", "ward", list, lambda: notice) as url:
        assert url.startswith("https://")
        port = urlsplit(url).port
        with pytest.raises(ConnectionError):
            get(HTTPConnection("127.0.0.1", port, timeout=60), "/")
        secure = HTTPSConnection("127.0.0.1", port, timeout=60, context=ssl.create_default_context(cafile=cert))
        status, body, headers = get(secure, "/beds?token=a+b")
    assert (status, json.loads(body)["notice"]) == (200, "Refused: no such file")
    assert {"SameSite=Lax", "Secure"} <= set(headers["Set-Cookie"].split("; "))
