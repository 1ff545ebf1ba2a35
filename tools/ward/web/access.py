"""Who may see the page."""

from __future__ import annotations

import hmac
import os
import secrets
import socket
import ssl
from contextlib import suppress
from ipaddress import ip_address

from pulsegraph.engine import UserError

TOKEN = "PULSEGRAPH_WEB_TOKEN"
HOSTS = "PULSEGRAPH_WEB_HOSTS"
CERT = "PULSEGRAPH_WEB_CERT"
KEY = "PULSEGRAPH_WEB_KEY"


class Access:
    """On loopback anyone on this computer may. Anywhere else it takes a token, which is made up unless one is set."""

    def __init__(self, host: str) -> None:
        local = _is_loopback(host)
        self.token = os.environ.get(TOKEN) or ("" if local else secrets.token_urlsafe(18))
        self.is_made_up = bool(self.token) and not os.environ.get(TOKEN)
        names = ["localhost", *os.environ.get(HOSTS, "").split(","), *([] if local else [socket.gethostname()])]
        self._names = {name.strip().casefold() for name in (*names, host) if name.strip() and not _is_address(name)}

    def knows(self, header: str, own_address: str) -> bool:
        """Whether a Host header names this computer. Another site's page that is pointed at it has its own name."""
        name = header[1:].partition("]")[0] if header.startswith("[") else header.partition(":")[0]
        if not _is_address(name):
            return name.casefold().removesuffix(".") in self._names
        return ip_address(name).is_loopback or ip_address(name) == ip_address(own_address)

    def admits(self, *offered: str) -> bool:
        """Whether any of these is the token, or none is needed."""
        wanted = self.token.encode(errors="replace")
        return not self.token or any(hmac.compare_digest(each.encode(errors="replace"), wanted) for each in offered)


def tls_context() -> ssl.SSLContext | None:
    """None unless a certificate is named."""
    cert = os.environ.get(CERT)
    key = os.environ.get(KEY)
    if not (cert or key):
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(cert or "", key or None, password="")
    except OSError as error:
        raise UserError(
            f"cannot serve the page over TLS ({error.strerror}). {CERT} and {KEY} must name the PEM files of a "
            "certificate and of its key, which must have no password."
        ) from None
    return context


def _is_address(name: str) -> bool:
    with suppress(ValueError):
        ip_address(name)
        return True
    return False


def _is_loopback(host: str) -> bool:
    return ip_address(host).is_loopback if _is_address(host) else host.casefold() == "localhost"
