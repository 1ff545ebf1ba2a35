"""`pulsegraph devices`."""

from typing import Annotated

import typer

_LSL_WAIT_S = 1.5
_HL7_WAIT_S = 15.0


def command(
    wait: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", min=0.1, max=60, help="How long to look: 1.5 for LSL, and 15 for HL7."),
    ] = None,
    hl7: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Listen there instead, and list a monitor gateway's beds.")
    ] = None,
) -> None:
    """List LSL streams, serial ports and LabChart, each with the `input` value to paste."""
    from pulsegraph.nodes.sources.live.discovery import describe_devices
    from pulsegraph.nodes.views.terminal import printable

    for line in describe_devices(wait or (_LSL_WAIT_S if hl7 is None else _HL7_WAIT_S), hl7):
        print(printable(line), flush=True)
