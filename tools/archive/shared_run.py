"""The de-identified copy of one run.

No file is copied. The samples are written again with only what `allowed` lists, and the graph analyses those. So the
copy's tables, summary and report cannot hold anything else.
"""

import asyncio
import json
import math
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import closing
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from typing import Any

from pulsegraph.engine import Graph, Marker, RunError, UserError, YamlMap
from pulsegraph.engine.store import read_manifest, read_summary, tables_of, write_manifest
from pulsegraph.nodes.formats.batch import Gap, Item, Samples
from pulsegraph.nodes.formats.recording.layout import RecordingLayout
from pulsegraph.nodes.formats.recording.replay import Replay
from pulsegraph.nodes.formats.recording.writer import RecordingWriter
from pulsegraph.nodes.formats.tables.rows import cells_of, whole_lines
from pulsegraph.nodes.formats.xdf.chunks import encode_numbers, encode_texts
from pulsegraph.nodes.views.report import RunFolder, write_report
from pulsegraph.nodes.views.report.waveforms import input_settings, is_recorded

from ..params.fields import Fields
from ..params.run_command import READING, command_to_repeat, fields_of
from .allowed import allowed_gap_reason, allowed_marker, allowed_params, allowed_spec
from .codebook import Codebook, PatientCode

_ALARMS = "alarms.yaml"
_SENDERS = ("lsl", "mqtt", "osc", "window")  # making a copy must show or send the signals to nobody
_RESULT = re.compile(r"|true|false|-?[\d.]+(e[+-]?\d+)?")
_NOT_COMPARED = ("input", "case_form", "alarms")  # they tell of the device, the person and the computer


def check_shareable(run: RunFolder, book: Codebook) -> None:
    """Raise UserError for a run whose texts cannot all be accounted for."""
    if run.info["graph"].get("file") and not book.listed(run.graph):
        raise UserError(
            "it was made by a graph of your own, whose names and settings would stay in the copy. "
            f"If they tell of nobody, add --keep {run.graph}."
        )
    if len(run.nodes("input")) != 1:
        raise UserError("it has several inputs, and a copy holds the recording of one.")
    command_to_repeat(run, fields_of(run))


def share_run(run: RunFolder, out: Path, scratch: Path, patient: PatientCode, book: Codebook) -> list[str]:
    """Write the copy. Gives the results in which it differs from the run. The folder `scratch` is removed."""
    fields = fields_of(run)
    given = dict(command_to_repeat(run, fields).params)
    samples = scratch / "samples"
    samples.mkdir(parents=True)
    if is_recorded(run, fields.source):
        replay = Replay(run.path)
    else:
        replay = Replay(_record(run, fields, scratch / "original"))
        used = run.info["sources"][fields.source].get("channels_used", {})
        given |= {name: used[role.channel] for name, role in fields.roles.items() if role.channel in used}
        for setting in (*READING, "delay_ms", "add_markers", "remove_markers"):
            given.pop(fields.param_for(setting) or "", None)
    damage: list[str] = []
    _write_samples(replay, samples, run.wall and patient.shifted(run.wall.at(0)), book, damage)
    params = allowed_params(given, fields, book)
    if "alarms" in given:
        params["alarms"] = str(_write_rules(Path(given["alarms"]), samples / _ALARMS, book))
    params |= {"input": str(samples), "participant": patient.code, "time_zone": "UTC", "report": "false"}
    asyncio.run(_analyse(Graph.load(fields.graph, **params, record=True, pack=True), out, run))
    if "alarms" in given:
        shutil.copyfile(samples / _ALARMS, out / _ALARMS)
    _remove_paths(out, samples)
    write_report(out)
    for path in out.glob(".*"):
        path.unlink()
    shutil.rmtree(scratch)
    return [*(["the recording, which is damaged"] if damage else []), *_differences(run, RunFolder(out))]


def _record(run: RunFolder, fields: Fields, out: Path) -> Path:
    """Read a run's file or simulation again, into a recording."""
    settings = input_settings(run, fields.source)
    repeated = command_to_repeat(run, fields).params
    settings |= {name: repeated[name] for name in ("end_s", "add_markers") if name in repeated}
    graph = Graph("record")
    graph.add("source", "input", **{key: value for key, value in settings.items() if key not in ("type", "in")})
    graph.add("recorder", "recorder", ["source.raw", "source.markers"])
    try:
        graph.run(out, collect=(), log=False)
    except RunError as error:
        raise UserError(error.result.info["errors"][0]["message"]) from None
    return out


def _write_samples(replay: Replay, out: Path, start: datetime | None, book: Codebook, damage: list[str]) -> None:
    layout = RecordingLayout(tuple(allowed_spec(spec, book) for spec in replay.streams), start, replay.simulated)
    last_s = [0.0] * len(layout.signals)

    def note(kind: int, time_s: float, **content: object) -> bytes:
        return encode_texts(kind, [(time_s, json.dumps(content))])

    def encode(item: Item) -> bytes:
        if isinstance(item, Marker):
            return encode_texts(layout.markers, [allowed_marker(item, book)])
        number = item.stream + 1
        if isinstance(item, Gap):
            return note(layout.gaps, last_s[item.stream], stream=number, reason=allowed_gap_reason(item.reason))
        if not isinstance(item, Samples):
            return note(layout.progress, item.time_s, stream=number)
        last_s[item.stream] = item.times.item(-1)
        error = note(layout.progress, item.times.item(0), stream=number, clock_error_s=item.clock_error_s)
        return error + encode_numbers(number, item.times, item.values)

    with closing(RecordingWriter(out, layout, -math.inf, None)) as writer:
        for batch in replay.batches(damage.append):
            stretches = [encode(item) for item in batch]
            writer.write(stretches, max(last_s))


def _write_rules(original: Path, path: Path, book: Codebook) -> Path:
    """The graph then refuses any rule that holds more than a measure and numbers. JSON is YAML too."""
    entries = YamlMap.read(original).section("alarms")
    rules = {book.text("rule", name): dict(entries.section(name)) for name in entries}
    path.write_text(json.dumps({"alarms": rules}, indent=2), encoding="utf-8")
    return path


async def _analyse(graph: Graph, out: Path, run: RunFolder) -> None:
    for entry in graph.entries():
        if entry.type in _SENDERS:
            graph.remove(entry.name)
    runner = graph.prepare(out)
    for change in run.info.get("changes", ()):
        if any(isinstance(value, str | list | dict) for value in change["settings"].values()):
            raise UserError(f"a text among the settings of {change['node']} was changed during the run.")
        runner.context.change(change["node"], change["settings"], change["time_s"])
    if errors := (await runner.execute()).info["errors"]:
        raise UserError(f"{errors[0]['node']} failed on the copy: {errors[0]['message']}")


def _remove_paths(out: Path, samples: Path) -> None:
    """The only paths that the copy knows are those of this computer's scratch folder, working directory and graph."""
    manifest = read_manifest(out)
    manifest["graph"].pop("directory", None)
    if file := manifest["graph"].get("file"):
        manifest["graph"]["file"] = Path(file).name
    for source in manifest["sources"].values():
        source.pop("files", None)
    write_manifest(out, json.loads(json.dumps(manifest).replace(json.dumps(str(samples))[1:-1], ".")))


def _differences(run: RunFolder, copy: RunFolder) -> Iterator[str]:
    skipped = run.nodes(*_NOT_COMPARED)
    for stream, file in tables_of(run.info).items():
        if stream not in skipped and not _have_same_numbers(run.path / file, copy.path / file):
            yield file
    summary = read_summary(copy.path)
    for node, results in read_summary(run.path).items():
        if node not in skipped and sorted(_numbers(results)) != sorted(_numbers(summary.get(node))):
            yield f"the summary of {node}"


def _have_same_numbers(original: Path, copy: Path) -> bool:
    """A column that a later release added is not compared."""
    if not (original.is_file() and copy.is_file()):
        return False
    for one, other in zip_longest(map(cells_of, whole_lines(original)), map(cells_of, whole_lines(copy))):
        if one is None or other is None:
            return False
        pairs = zip(one, other, strict=False)
        if any(a != b and _RESULT.fullmatch(a) for a, b in pairs):
            return False
    return True


def _numbers(value: Any) -> Iterator[float]:
    if isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _numbers(item)
    elif isinstance(value, int | float):
        yield value
