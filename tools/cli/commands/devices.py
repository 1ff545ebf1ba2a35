"""`pulsegraph devices`."""

from typing import Annotated

import typer


def command(
    wait: Annotated[float, typer.Option(metavar="SECONDS", min=0.1, max=60, help="How long to look for LSL.")] = 1.5,
) -> None:
    """List LSL streams, serial ports and LabChart, each with the `input` value to paste."""
    from pulsegraph.nodes.sources.live.discovery import describe_devices
    from pulsegraph.nodes.views.terminal import printable

    for line in describe_devices(wait):
        print(printable(line), flush=True)
