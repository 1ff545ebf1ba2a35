import re
from pathlib import Path

import pytest

from pulsegraph.engine import UserError
from pulsegraph.tools.ward.job import folder_name
from pulsegraph.tools.ward.ward_file import read_ward


def ward(folder, text):
    (folder / "ward.yaml").write_text(text, encoding="utf-8")
    return [bed.job for bed in read_ward(folder / "ward.yaml", folder / "out")]


def test_beds_share_settings_and_paths_count_from_the_file(tmp_path):
    (tmp_path / "own.yaml").write_text("include: pulse")
    (tmp_path / "rules.yaml").write_text("alarms: {}")
    first, second, third = ward(
        tmp_path,
        """
        set: {ppg: Pleth, input: "lsl://a"}
        beds:
          007: {set: {alarms: rules.yaml}}
          Bett 2/Süd: {graph: own.yaml, set: {ppg: Ear, input: not-mounted.csv}}
          3:
        """,
    )
    assert (first.name, first.graph.name, first.graph.params["ppg"], first.live) == ("007", "icu", "Pleth", True)
    assert (second.graph.name, second.graph.params["ppg"], second.live) == ("own", "Ear", False)
    assert (second.folder, second.home) == (tmp_path / "out" / "Bett_2_Süd", tmp_path)
    assert third.concurrent_runs == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("bed: {}", ":1: unknown key 'bed'. Did you mean 'beds'"),
        ("version: 2", ":1: .*version 1"),
        ("beds: [a, b]", ":1: 'beds' must hold entries"),
        ("graph: icu", ":1: list 1 to 1000 beds"),
        ("beds:\n a:\n  input: x", ":3: unknown key 'input'.*under `set:`"),
        ("beds:\n a: {}", ":2: bed 'a': the parameter 'input'.*`set: {input"),
        ("beds:\n a:\n  graph: icy", ":3: bed 'a': .*Did you mean 'icu'"),
        ("beds:\n a:\n  set:\n   input: x\n   ekg: II", ":5: bed 'a': unknown parameter 'ekg'. Did you mean 'ecg'"),
        ("beds:\n a:\n  set:\n   input: lsl://x\n   baseline_s: soon", ":5: bed 'a': .*baseline_s is 'soon'"),
        ("beds:\n a:\n  set:\n   input: lsl://x\n   alarms: no.yaml", ":2: bed 'a': no.yaml"),
        ("set: {input: x}\nbeds:\n a b:\n A/b:", ":4: 'A/b' would share its folder with 'a b'"),
        ("beds:\n a:\n a:", ":3: duplicate key"),
    ],
)
def test_mistakes_are_told_by_line(tmp_path, text, words):
    with pytest.raises(UserError, match=re.escape(str(tmp_path / "ward.yaml")) + words):
        ward(tmp_path, text)


def test_every_beds_mistake_is_told_and_a_shared_one_once(tmp_path):
    with pytest.raises(UserError) as failure:
        ward(tmp_path, "set: {input: x, ekg: 1}\nbeds:\n a:\n b:\n c: {graph: none}")
    assert re.findall(r"ward.yaml:(\d)", str(failure.value)) == ["1", "5"]


@pytest.mark.parametrize("text", ["", ".", "..", "../x", "a\\b", "a/+/#", "NUL", "com1", "a\0\n", "é" * 300, "c:d."])
def test_any_name_is_one_folder_and_one_topic_level(tmp_path, text):
    name = folder_name(text)
    (tmp_path / name).mkdir()
    assert [path.name for path in tmp_path.iterdir()] == [name] == list(Path(name).parts)
    assert not set(name) & set("+#/\\:.")
    assert name.upper() not in ("NUL", "COM1")
