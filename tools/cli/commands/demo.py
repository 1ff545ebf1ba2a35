"""`pulsegraph demo`."""

from typing import Annotated

import typer

from ..options import Out

_STORY = """\
A SIMULATION of the 15-minute vasomotion study: two leg probes, ECG, arterial pressure and breathing.
Planted in the artery: a rhythm of 0.18 Hz in b/a, and one of 0.04 Hz in PWV.
Breathing (0.25 Hz) and pressure waves (0.1 Hz) move both as well, and should be told apart from those."""


def command(
    out: Out = None,
    headless: Annotated[bool, typer.Option("--headless", help="Open no window.")] = False,
) -> None:
    """Run the 15-minute vasomotion study on a simulated subject, in under a minute."""
    from pulsegraph.engine import Graph
    from pulsegraph.engine.store import new_run_folder
    from pulsegraph.nodes.views.window import why_no_window

    from ..launch import launch
    from ..pacer import Pacer

    print(_STORY, flush=True)
    problem = None if headless else why_no_window()
    if problem:
        print(f"{problem}\nThe demo runs without its window.", flush=True)
    view = not headless and not problem
    channels = {name: name for name in ("ppg", "distal", "ecg", "pressure", "resp")}
    graph = Graph.load("vasomotion", input="sim://vasomotion?rate_hz=500", distance_m=0.45, view=view, **channels)
    if view:
        graph.add("pacer", Pacer, "source.ppg", speed=45)
    folder = out or new_run_folder("demo")
    status = launch(graph, folder, chunk=500 if view else None)
    if (folder / "report.html").is_file():
        print(f"Open the report: {(folder / 'report.html').resolve()}")
    raise typer.Exit(status)
