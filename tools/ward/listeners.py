"""The HL7 listeners of a ward. They live in the ward's own process, so a bed that restarts disturbs no sender."""

from collections.abc import Sequence

from pulsegraph.engine import UserError
from pulsegraph.nodes.formats.monitors.relay import RelayServer, RelayTicket

from .ward_file import Bed


class Listeners:
    """One for each host and port that the beds name. Each stays open until the ward ends."""

    def __init__(self, on_cluster: bool) -> None:
        self._on_cluster = on_cluster
        self._servers: dict[tuple[str, int], RelayServer] = {}
        self._positions: dict[tuple[str, int], int] = {}

    def serve(self, beds: Sequence[Bed]) -> None:
        """Keep the messages of these beds from now on. If a port cannot be opened, no running bed is affected."""
        names: dict[tuple[str, int], list[str]] = {}
        owners: dict[tuple[str, int], Bed] = {}
        for bed in beds:
            for host, port, name in bed.hl7:
                names.setdefault((host, port), []).append(name)
                owners.setdefault((host, port), bed)
        self._positions = {place: server.listener.position for place, server in self._servers.items()}
        for place in names.keys() - self._servers.keys():
            try:
                if self._on_cluster:
                    raise UserError("an hl7:// input cannot run on a cluster. Run this ward without --scheduler.")
                self._servers[place] = RelayServer(*place, names[place])
            except UserError as error:
                raise UserError(f"{owners[place].place}: bed {owners[place].job.name!r}: {error}") from None
        for place, server in self._servers.items():
            server.listener.keep(names.get(place, []))

    def tickets(self, bed: Bed) -> tuple[RelayTicket, ...]:
        """For a patient who is admitted with the last `serve`, and so gets nothing that was sent before."""
        places = [(host, port) for host, port, _ in bed.hl7]
        return tuple(self._servers[place].ticket(self._positions.get(place, 0)) for place in places)

    def close(self) -> None:
        """Stop listening."""
        for server in self._servers.values():
            server.close()
