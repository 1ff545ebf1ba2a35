"""Imports run one way, a study stands alone, and the engine is used through its public names."""

import ast
import tomllib
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import pytest

from pulsegraph import engine
from pulsegraph.engine import registered

ROOT = Path(__file__).parents[1]
STUDIES = sorted(path.parent.name for path in ROOT.glob("nodes/studies/*/__init__.py"))


@cache
def telling_nodes(path):
    kinds = ast.Import, ast.ImportFrom, ast.Attribute, ast.ClassDef
    return [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, kinds)]


def syntax(*folders):
    """Every import, attribute and class in every file, with the file's path in the project."""
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    assert paths
    return [(path.relative_to(ROOT), node) for path in paths for node in telling_nodes(path)]


def imports(*folders):
    """Each of the project's names that a file imports, at its top or inside a function."""
    found = []
    for path, node in syntax(*folders):
        if isinstance(node, ast.Import):
            found += [(path, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), ".".join(["pulsegraph", *path.parent.parts]))
            found += [(path, f"{module}.{alias.name}") for alias in node.names]
    own = [(path, name) for path, name in found if name.partition(".")[0] in ("pulsegraph", "support")]
    assert own
    return own


def under(name, *packages):
    return f"{name}.".startswith(tuple(f"pulsegraph.{each}." for each in packages))


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("engine", ["engine"]),
        ("graphs", ["engine"]),
        ("nodes", ["engine", "nodes"]),
        ("nodes/kernels", ["nodes.kernels"]),
        ("nodes/formats", ["engine", "nodes.formats", "nodes.kernels"]),
    ],
)
def test_imports_run_one_way(folder, allowed):
    assert [(path, name) for path, name in imports(folder) if not under(name, *allowed)] == []


def test_nothing_shared_imports_a_study_and_no_study_another():
    for path, name in imports("nodes", "tools"):
        if under(name, "nodes.studies") and path.parts[:2] != ("tools", "benchmarks"):
            assert path.parts[:3] == tuple(name.split(".")[1:4]), f"{path} imports {name}"


def test_the_benchmarks_borrow_from_the_tests_and_not_the_other_way():
    assert {path.parts[1] for path, name in imports("tools") if name.startswith("support")} == {"benchmarks"}
    assert [(path, name) for path, name in imports("tests") if under(name, "tools.benchmarks")] == []


def test_the_engine_is_imported_by_its_public_names_alone():
    public = {f"pulsegraph.engine.{name}" for name in engine.__all__}
    used = [(path, name) for path, name in imports("nodes", "tools", "graphs", "package") if under(name, "engine")]
    assert [(path, name) for path, name in used if name not in public] == []


def test_no_private_member_of_the_engine_is_touched_outside_it():
    """Ruff refuses any other object's private member. This also holds where a line has been excused from that."""
    inside = {node.attr for _, node in syntax("engine") if isinstance(node, ast.Attribute)}
    private = {name for name in inside if name.startswith("_") and not name.endswith("__")} | {"__engine__"}
    private -= {"_fields", "_asdict", "_replace"}
    for path, node in syntax("nodes", "tools", "graphs", "examples"):
        if isinstance(node, ast.Attribute) and node.attr in private:
            assert ast.unparse(node.value) in ("self", "super()") and node.attr != "__engine__", f"{path}:{node.lineno}"


def test_the_lint_bans_every_module_of_the_engine():
    lint = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["ruff"]["lint"]
    modules = {f"pulsegraph.engine.{path.stem}" for path in ROOT.glob("engine/[a-z]*.py")}
    assert set(lint["flake8-tidy-imports"]["banned-api"]) == modules


def test_every_node_type_in_the_source_is_registered_under_its_name():
    declared = {
        (keyword.value.value, node.name)
        for _, node in syntax("nodes")
        if isinstance(node, ast.ClassDef)
        for keyword in node.keywords
        if keyword.arg == "type"
    }
    types = registered("nodes")
    assert declared == {(name, types.load(name).__name__) for name in types if types.is_built_in(name)}


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_has_all_its_parts_in_its_folder_and_its_tests_in_one(study):
    plugin = __import__(f"pulsegraph.nodes.studies.{study}", fromlist=["PLUGIN"]).PLUGIN
    for parts in (plugin.nodes, plugin.sections, plugin.panels, plugin.simulations):
        assert parts
        assert all(place.startswith(".") and not place.startswith("..") for place in parts.values())
    assert list((ROOT / "tests" / "nodes" / "studies" / study).glob("test_*.py"))
