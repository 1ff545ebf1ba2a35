import jsonschema
import pytest
from ruamel.yaml import YAML

from pulsegraph.engine import Graph, UserError, registered

HEAD = 'version: 1\nnodes:\n  source: {type: input, from: "sim://rest?rate_hz=100&duration_s=5"}\n'


def load(folder, text, **params):
    (folder / "graph.yaml").write_text(text)
    return Graph.load(folder / "graph.yaml", **params)


@pytest.mark.parametrize(
    ("node", "said"),
    [
        ("a: {type: lowpas, in: source}", "'lowpass'"),
        ("a: {type: lowpass, in: source, cutof_hz: 8}", "'cutoff_hz'"),
        ("a: {type: lowpass, in: source}", "is required"),
        ("a: {type: lowpass, in: source, cutoff_hz: fast}", "number"),
        ("a: {type: lowpass, in: source, cutoff_hz: 60}", "Nyquist"),
        ("a: {type: lowpass, in: sorce, cutoff_hz: 8}", "'source'"),
        ("a: {type: lowpass, in: {signl: source}, cutoff_hz: 8}", "'signal'"),
        ("a: {type: lowpass, in: source.proximl, cutoff_hz: 8}", "'proximal'"),
        ("a: {type: lowpass, cutoff_hz: 8}", "not connected"),
        ("a: {type: lowpass, in: source.markers, cutoff_hz: 8}", "takes a signal"),
        ("a: {type: pulse_beats, in: source}", "takes 1 channel"),
        ("a: {type: pwv, in: {proximal: source.markers, distal: source.markers}}", "lack"),
        ("a: {type: lowpass, in: a, cutoff_hz: 8}", "cycle"),
        ("a: {type: lowpass, in: source, cutoff_hz: 8, cutoff_hz: 9}", "duplicate key"),
        ("source: {type: lowpass}", "duplicate key"),
        ('a: {type: lowpass, in: source, cutoff_hz: "${edge}"}', "unknown parameter 'edge'"),
        ("a: {type: csv, in: source, file: ../escape.csv}", "plain file name"),
        ("a: {include: absent.yaml}", "neither a file"),
    ],
)
def test_a_mistake_is_told_with_its_line_and_its_cure(tmp_path, node, said):
    with pytest.raises(UserError, match=r"graph\.yaml:4") as caught:
        load(tmp_path, f"{HEAD}  {node}\n").check()
    assert said in str(caught.value)


def test_all_mistakes_are_told_at_once(tmp_path):
    with pytest.raises(UserError, match=r"(?s)graph\.yaml:4.*graph\.yaml:5"):
        load(tmp_path, f"{HEAD}  a: {{type: nothing}}\n  b: {{type: lowpass, in: source}}\n").check()


def test_parameters_are_checked():
    with pytest.raises(UserError, match=r"(?s)unknown parameter 'distance'.*distance_m.*has no value"):
        Graph.load("pwv", input="sim://rest", distance=1)


def test_a_parameter_stays_text(tmp_path):
    text = "params: {name: {}, other: {default: x}}\n" + HEAD + '  a: {type: csv, in: source, file: "${name}.csv"}\n'
    load(tmp_path, text, name="${other}").run(tmp_path / "out")
    assert (tmp_path / "out" / "${other}.csv").exists()


@pytest.mark.parametrize(("edge", "nodes"), [(None, {"source"}), (8, {"source", "a", "b"})])
def test_when_leaves_out_a_node_and_what_depends_on_it(tmp_path, edge, nodes):
    text = f"""params: {{edge: {{default: null}}}}\n{HEAD}
  a: {{type: lowpass, in: source, cutoff_hz: "${{edge}}", when: "${{edge}}"}}
  b: {{type: highpass, in: a, cutoff_hz: 1}}"""
    assert set(load(tmp_path, text, edge=edge).run(collect=()).info["graph"]["nodes"]) == nodes


def test_a_part_can_be_included_twice(tmp_path):
    (tmp_path / "part.yaml").write_text(
        "params: {edge: {default: 8}}\ninputs: wave\noutput: low\n"
        'nodes:\n  low: {type: lowpass, in: wave, cutoff_hz: "${edge}"}'
    )
    text = f"{HEAD}  a: {{include: part.yaml, in: source.ppg}}\n  b: {{include: part.yaml, in: a, set: {{edge: 3}}}}"
    streams = load(tmp_path, text).run().info["streams"]
    assert [each.split(", ")[1] for each in streams["b/low"]["filters"]] == ["8 Hz", "3 Hz"]


def test_the_schema_takes_the_bundled_graphs_and_refuses_a_typo():
    validator, yaml = jsonschema.Draft202012Validator(Graph.schema()), YAML(typ="safe")
    for name in registered("graphs"):
        validator.validate(yaml.load(Graph.describe(name).path))
    assert not validator.is_valid(yaml.load(f"{HEAD}  a: {{type: lowpass, in: source, cutof_hz: 8}}"))
