"""Where a server listens."""

from pulsegraph.engine import UserError


def listening_at(address: str, option: str) -> tuple[str, int]:
    """The host and the port of an option's `[HOST:]PORT`. Without a host it is loopback."""
    host, _, port = address.rpartition(":")
    if not (port.isdecimal() and int(port) < 65536):
        raise UserError(f"{option} takes PORT or HOST:PORT, not {address!r}.")
    return host.strip("[]") or "127.0.0.1", int(port)


def url_of(host: str, port: int, scheme: str = "http") -> str:
    """The address of its first page."""
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}/"
