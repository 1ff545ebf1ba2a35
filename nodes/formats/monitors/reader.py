"""A monitor's finished files as an input."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo

from ..batch import Batch, Wanted
from ..reader import Reader
from .assembler import Assembler
from .names import monitor_aliases
from .records import RecordSource


class MonitorReader(Reader):
    """A subclass's constructor calls `survey`. The files are read twice, in pieces: for their tracks, then in full."""

    def survey(self, files: RecordSource) -> None:
        """Find the streams, the start and the length."""
        self._files = files
        with self.parsing():
            self._inventory = inventory = files.survey()
        self.check_survey()
        if not inventory.has_waves:
            raise self.mistake(" ".join(["it holds no wave that can be read.", *map(_sentence, self.notes.values())]))
        self.streams = Assembler(inventory.first_s, inventory.origin_s, self.note).streams
        self.aliases = monitor_aliases(self.streams)
        self.start = date_of(inventory.origin_s, files.zone)
        self.length_s = inventory.end_s - inventory.origin_s
        self.estimated = True  # the monitor's clock may have been set

    def check_survey(self) -> None:
        """Refuse files that the survey has shown to be more than one recording."""

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        assembler = Assembler(self._inventory.first_s, self._inventory.origin_s, self.note)
        with self.parsing():
            records = self._files.read()
            while assembler.add(records):
                yield assembler.take()
        assembler.flush(self._files.flush(), all_numbers=True)
        self.facts |= {f"{name} from": track for name, track in assembler.numbers.sources.items()}
        yield assembler.take()


def date_of(stamp_s: float, zone: tzinfo | None) -> datetime:
    """A stamp as a date, which has no time zone if the monitor gave none."""
    date = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=stamp_s)
    return date.astimezone(zone) if zone else date.replace(tzinfo=None)


def _sentence(note: str) -> str:
    return note[:1].upper() + note[1:]
