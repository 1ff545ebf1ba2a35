"""All that pulsegraph uses of paho beyond its documented interface. Each use has a public way to fall back on."""

import socket
from contextlib import suppress
from typing import Any

_ACCEPTED = (b"", b"\x00", b"\x10")  # the last says that no one has subscribed
_NEEDED_FOR_ACKNOWLEDGEMENTS = ("_handle_pubackcomp", "_in_packet", "_out_messages", "_do_on_publish")


def speed_up_acknowledgements(paho: Any) -> None:
    """paho builds its tables of names anew for every answer, at a third of a message's cost. A plain yes needs none."""
    if not all(hasattr(paho, name) for name in _NEEDED_FOR_ACKNOWLEDGEMENTS):
        return
    read_whole_answer = paho._handle_pubackcomp

    def read_answer(*arguments: Any) -> Any:
        with suppress(LookupError, TypeError):  # these members have another form than they had
            packet = paho._in_packet["packet"]
            number = int.from_bytes(packet[:2])
            if packet[2:] in _ACCEPTED and number in paho._out_messages:
                return paho._do_on_publish(number, None, None)
        return read_whole_answer(*arguments)

    paho._handle_pubackcomp = read_answer


def close_socket(paho: Any) -> None:
    """End the connection without a goodbye."""
    if hasattr(paho, "_sock_close"):
        paho._sock_close()
    elif connection := paho.socket():
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
        paho.loop_read()  # which finds the end, and closes the socket
