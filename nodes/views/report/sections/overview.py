"""What the run was, and whatever a reader must know before trusting its numbers."""

from collections.abc import Iterator

from pulsegraph.engine.store import describe_losses

from ...labels import clock
from .. import Block, Facts, RunFolder, Text

ORDER = 5


def blocks(run: RunFolder) -> Iterator[Block]:
    info = run.info
    if run.simulated:
        yield Text("SIMULATED. These signals come from the simulator, not from a person.", "warning")
    if info["status"] == "running":
        yield Text("This run has not finished: it was killed, or is still going. This is what it had written.", "alarm")
    for error in info["errors"]:
        yield Text(f"{error['node']} failed, and what depends on it is incomplete: {error['message']}", "alarm")
    for part in info.get("parts", ()):
        for error in part["errors"]:
            yield Text(f"Before {clock(part['until_s'])}, {error['node']} failed: {error['message']}", "warning")
    yield from (Text(loss, "alarm") for loss in describe_losses(info))
    for node, details in info["details"].items():
        if count := details.get("left_in_spool"):
            yield Text(f"{count} messages of {node} never reached their broker.", "warning")
    if absent := [file for file in run.files.values() if not (run.path / file).is_file()]:
        yield Text(f"Missing from the folder, and so from this report: {', '.join(absent)}.", "alarm")
    if parts := len(info.get("parts", ())):
        partial = [node for node, each in run.summary.items() if isinstance(each, dict) and "covers_from_s" in each]
        text = f"The run was interrupted and resumed {'once' if parts == 1 else f'{parts} times'}."
        if partial:
            text += f" The summaries of {', '.join(partial)} cover only its last part; the tables cover all."
        yield Text(text, "note")
    endings = {"done": "at the end of the input", "failed": "with a failure", "running": "not finished"}
    start = run.wall and run.wall._replace(zone="UTC").text(0)
    if run.wall and run.wall.zone != "UTC":
        start = f"{start}; {run.wall.text(0)} in {run.wall.zone}"
    length = clock(run.duration_s - run.start_s) + (f", from {clock(run.start_s)}" if run.start_s else "")
    if info["options"]["duration_s"]:
        endings["done"] = "as planned"
    yield Facts(
        {
            **({"Patient or participant": info["participant"]} if "participant" in info else {}),
            "Input": ", ".join(str(source.get("from", name)) for name, source in info["sources"].items()),
            "Time 0": start or "not given by the input",
            "Length (h:mm:ss)": length,
            "Ended": endings.get(info["status"], f"stopped ({info['stop_reason']})"),
        }
    )
