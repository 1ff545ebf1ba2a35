"""The ward in the terminal: a live table, or lines for a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from time import monotonic

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from pulsegraph.nodes.views.labels import RESEARCH_ONLY, clock, quantity
from pulsegraph.nodes.views.nonblocking_output import behind
from pulsegraph.nodes.views.terminal import number, printable

from .supervisor import SupervisedJob, Supervisor

_LOG_EVERY_S = 60.0
_MOST_COLUMNS = 4
_MOST_LOGGED = 64
_STYLES = {"running": "green", "done": "green", "starting": "yellow", "leaving": "yellow", "stopped": "yellow"}


def print_messages(supervisor: Supervisor, stamp: str, kinds: tuple[str, ...] = ("",)) -> None:
    """Print what has happened since the last call, as far as it begins with one of `kinds`."""
    lines = []
    while supervisor.messages:
        lines.append(supervisor.messages.popleft())
    for each in supervisor.watched:
        while each.messages:
            text = each.messages.popleft()
            if text.startswith(kinds):
                lines.append(f"{each.job.name}: {text}")
    with suppress(OSError):  # the terminal may be gone, and the runs go on
        for line in lines:
            print(printable(f"{stamp} {line}".replace("\n", " ")), file=sys.stderr, flush=True)


def overview(supervisor: Supervisor, most_rows: int | None = None) -> Table:
    """A row for each bed. Where not all fit, those in trouble are the ones shown."""
    beds = supervisor.watched
    statuses = {bed: bed.status for bed in beds}
    names = list(dict.fromkeys(name for status in statuses.values() if status for name in status.values))
    names = names[:_MOST_COLUMNS]
    chosen = set(sorted(beds, key=lambda bed: not _trouble(bed))[:most_rows])
    counts = f"{sum(bed.state == 'running' for bed in beds)} of {len(beds)} beds running"
    counts += f", {sum(bool(_trouble(bed)) for bed in beds)} in trouble"
    counts += f", {len(beds) - len(chosen)} not shown" if len(chosen) < len(beds) else ""
    table = Table(title=counts, caption=RESEARCH_ONLY, box=None, pad_edge=False, padding=(0, 1, 0, 0), expand=True)
    table.add_column("Bed", no_wrap=True, max_width=20)
    table.add_column("State", no_wrap=True)
    for title in ("Time", "Usable", *map(_title, names), "Lag s", "Lost", "Starts"):
        table.add_column(Text(title), justify="right", no_wrap=True)
    table.add_column("Alarms", no_wrap=True, ratio=1)
    for bed in (bed for bed in beds if bed in chosen):
        status = statuses[bed]
        cells = ["-"] * (len(names) + 3)
        if status and status.time_s is not None:
            usable = "-" if status.usable_share is None else f"{status.usable_share:.0%}"
            lag = "-" if status.lag_s is None else f"{status.lag_s:.1f}"
            cells = [clock(status.time_s), usable, *(number(status.values.get(name)) for name in names), lag]
        trouble = _trouble(bed)
        table.add_row(
            Text(_one_line(bed.job.name), "bold red" if trouble else ""),
            Text(bed.state, _STYLES.get(bed.state, "bold red")),
            *cells,
            str(bed.lost),
            str(bed.starts),
            Text(_one_line(trouble or (status.note if status else "")), "bold red" if trouble else "dim"),
        )
    return table


@contextmanager
def show_ward(supervisor: Supervisor) -> Iterator[Callable[[], None]]:
    """Gives the function that keeps the terminal up to date."""
    terminal = sys.stderr.isatty()
    console = Console(stderr=True, width=None if terminal else 160)
    due = monotonic() + (0 if terminal else 10)
    live = Live(console=console, auto_refresh=False, transient=True)

    def show() -> None:
        nonlocal due
        print_messages(supervisor, f"{datetime.now():%Y-%m-%d %H:%M:%S}")
        if monotonic() >= due and not behind():
            due = monotonic() + (1.0 if terminal else _LOG_EVERY_S)
            with suppress(OSError):
                if terminal:
                    live.update(overview(supervisor, max(console.height - 5, 1)), refresh=True)
                else:
                    console.print(overview(supervisor, _MOST_LOGGED))

    if terminal:
        live.start()
    try:
        yield show
    finally:
        with suppress(OSError):
            live.stop()


def _trouble(bed: SupervisedJob) -> str:
    status = bed.status
    alarms = (
        [f"{each.text} ({each.lasted})" if each.lasted else each.text for each in status.standing] if status else []
    )
    return bed.trouble or "; ".join(alarms)


def _title(column: str) -> str:
    short = {"systolic_mmhg": "Sys", "heart_rate_bpm": "HR"}
    return short.get(column) or quantity(column)


def _one_line(text: str) -> str:
    return printable(text).replace("\n", " ")
