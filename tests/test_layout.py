"""Imports run one way, a study stands alone, and the engine is used through its public names."""

import ast
import re
from collections import Counter, defaultdict
from functools import cache
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

from pulsegraph.engine import registered, store
from support.surface import present_names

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
        ("engine", ["engine", "_aliases"]),
        ("engine/store", ["engine.store", "engine.errors", "engine.events", "engine.jsonable", "_aliases"]),
        ("graphs", ["engine"]),
        ("nodes", ["engine", "nodes", "_aliases"]),
        ("nodes/kernels", ["nodes.kernels"]),
        ("nodes/formats", ["engine", "nodes.formats", "nodes.kernels"]),
        ("nodes/views", ["engine", "nodes.views", "nodes.formats", "_aliases"]),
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


def test_the_engine_is_imported_by_its_present_public_names_and_those_of_its_store_alone():
    allowed = {f"pulsegraph.engine.{name}" for name in present_names("pulsegraph.engine")}
    allowed |= {f"pulsegraph.engine.store.{name}" for name in store.__all__}
    used = [(path, name) for path, name in imports("nodes", "tools", "graphs", "package") if under(name, "engine")]
    assert [(path, name) for path, name in used if name not in allowed] == []


@pytest.mark.parametrize(
    ("folder", "entries"),
    [
        ("nodes", "beats filters formats general kernels measures sinks sources studies views plugins.py"),
        ("tools", "app archive benchmarks cli cohort params ward dev.py __main__.py"),
    ],
)
def test_the_top_folders_hold_nothing_loose(folder, entries):
    found = {path.relative_to(ROOT / folder).parts[0] for path in (ROOT / folder).rglob("*.py")}
    assert found == {"__init__.py", *entries.split()}


def package_imports(found):
    """For each package, those beside it that it imports. Of a/b/c and a/d/e, it is a/b that imports a/d."""
    graph = defaultdict(set)
    for path, name in found:
        own, other = path.parent.parts, name.split(".")[1:]
        for depth, (own_part, other_part) in enumerate(zip(own, other, strict=False), 1):
            if own_part != other_part:
                if ROOT.joinpath(*other[:depth]).is_dir():
                    graph["/".join(own[:depth])].add("/".join(other[:depth]))
                break
    return graph


def test_no_packages_import_each_other_however_indirectly():
    found = imports("engine", "nodes", "graphs", "tools")
    assert "tools/ward" in package_imports(found)["tools/cohort"]
    TopologicalSorter(package_imports(found)).prepare()
    with pytest.raises(CycleError):
        TopologicalSorter(package_imports([*found, (Path("tools/ward/x.py"), "pulsegraph.tools.cli.y")])).prepare()


def test_the_desktop_window_uses_no_sink():
    assert [(path, name) for path, name in imports("tools/app") if under(name, "nodes.sinks")] == []


def test_only_the_store_names_the_json_files_of_a_run():
    """A validation study's summary.json is in no run's folder."""
    naming = re.compile(r"""["'/](run|state|summary)\.json["']""")
    paths = [path for folder in ("engine", "nodes", "tools") for path in (ROOT / folder).rglob("*.py")]
    found = {path.relative_to(ROOT).as_posix() for path in paths if naming.search(path.read_text("utf-8"))}
    assert found == {"engine/store/reading.py", "tools/cohort/agreement/results.py"}


def test_no_two_classes_share_a_name():
    classes = [(path, node.name) for path, node in syntax("engine", "nodes", "tools") if isinstance(node, ast.ClassDef)]
    counts = Counter(name for path, name in classes if "benchmarks" not in path.parts)
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_private_member_of_the_engine_is_touched_outside_it():
    """Ruff refuses any other object's private member. This also holds where a line has been excused from that."""
    inside = {node.attr for _, node in syntax("engine") if isinstance(node, ast.Attribute)}
    private = {name for name in inside if name.startswith("_") and not name.endswith("__")} | {"__engine__"}
    private -= {"_fields", "_asdict", "_replace"}
    for path, node in syntax("nodes", "tools", "graphs", "examples"):
        if isinstance(node, ast.Attribute) and node.attr in private:
            assert ast.unparse(node.value) in ("self", "super()") and node.attr != "__engine__", f"{path}:{node.lineno}"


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
