"""YAML files in any encoding, and the limits on a graph."""

import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.engine.document import YamlMap
from support.files import saved

TEXT = "description: Größe – µ\nnodes:\n  source: {type: input, from: sim://rest}\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    path = saved(tmp_path, TEXT.replace("\n", end).encode(encoding))
    document = YamlMap.read(path)
    assert document == {"description": "Größe – µ", "nodes": {"source": {"type": "input", "from": "sim://rest"}}}
    assert document["nodes"].where("source") == f"{path}:3"


@pytest.mark.parametrize(
    "text", [TEXT.replace("  ", "\t"), TEXT.replace(" s", "\xa0s", 1).replace("n: ", "n:\xa0"), f"```yaml\n{TEXT}```\n"]
)
def test_yaml_pasted_from_elsewhere(tmp_path, text):
    assert YamlMap.read(saved(tmp_path, text)) == YamlMap.read(saved(tmp_path, TEXT))


def doubling(levels):
    return "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(levels))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("#" * 250_001, "at most 250,000 bytes"),
        ("a: " + "[" * 100_000, "nest at most 32 deep"),
        ("a: &a 1\nb: [" + "*a, " * 1001 + "]", "at most 1000 aliases"),
        (doubling(30), "aliases expand past"),
        ("a: &a [*a]", "aliases expand past"),
        ("a: !!python/object/apply:print [1]", "plain data"),
        ("a: " + "9" * 5000, "not a valid int"),
        ('a: "\\U99999999"', "not valid YAML"),
        ("%YAML 1.9\n---\na: 1", "not valid YAML"),
        ("a: \x01", "not valid YAML"),
        ("nodes:\n" + "".join(f"  n{n}:\n" for n in range(2001)), "at most 2000 nodes"),
        ("include: file", "includes itself"),
        ("nodes: {a: {include: file}}", "includes itself"),
        ("include: [" + "parts/common, " * 201 + "]", "at most 200 files"),
    ],
    ids=lambda value: value[:24],
)
def test_past_a_limit_the_refusal_names_it(tmp_path, text, cause):
    with pytest.raises(UserError, match=cause):
        Graph.load(saved(tmp_path, text))


def test_inclusion_may_go_only_so_deep(tmp_path):
    for level in range(9):
        saved(tmp_path, f"include: level{level + 1}" if level < 8 else TEXT, f"level{level}")
    Graph.load(tmp_path / "level1").check()
    with pytest.raises(UserError, match="8 deep"):
        Graph.load(tmp_path / "level0")


def test_the_files_of_a_graph_are_counted_together(tmp_path):
    for name in "abc":
        saved(tmp_path, "#" + "x" * 170_000 + "\nversion: 1", name)
    with pytest.raises(UserError, match="500,000 bytes in all"):
        Graph.load(saved(tmp_path, "include: [a, b, c]"))


def test_parameters_cannot_grow_without_end_through_parts(tmp_path):
    for level in range(7):
        part = f'{{include: level{level + 1}, set: {{p: "{"${p}" * 500}"}}}}' if level < 6 else "{}"
        saved(tmp_path, f"params: {{p: {{default: xx}}}}\nnodes: {{n: {part}}}", f"level{level}")
    with pytest.raises(UserError, match="parameters expand past"):
        Graph.load(tmp_path / "level0")
