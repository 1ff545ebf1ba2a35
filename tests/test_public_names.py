"""What a release has offered stays. public_names.json lists it all, and only ever grows."""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path

import pytest

from support.surface import LIST, MODULES, missing, present_names, surface

ROOT = Path(__file__).parents[1]
PROMISED = json.loads(LIST.read_text("utf-8"))


@pytest.fixture(scope="module")
def present():
    return surface()


def test_no_public_name_is_gone_or_out_of_its_place(present):
    assert list(missing(PROMISED, present)) == []


def test_a_new_public_name_is_listed(present):
    assert list(missing(present, PROMISED)) == [], (
        "If these are meant to be public: python -m support.surface in tests/"
    )


def test_a_removal_and_a_change_of_order_are_both_seen():
    promised = {"table: columns": ["time_s", "ok"], "node: settings": ["a", "b"]}
    assert not list(missing(promised, {"table: columns": ["time_s", "ok", "new"], "node: settings": ["b", "c", "a"]}))
    found = missing(promised, {"table: columns": ["time_s", "new", "ok"], "node: settings": ["a"]})
    assert list(found) == ["table: columns: ok", "node: settings: b"]


def test_the_docs_and_the_examples_import_public_names_alone():
    files = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/*.py")]
    pattern = re.compile(r"^from (pulsegraph[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
    imports = [found for file in files for found in pattern.findall(file.read_text("utf-8"))]
    assert len(imports) > 10
    for module, names in imports:
        for name in re.findall(r"\w+", names):
            assert f"{module}.{name}" in MODULES or (module in MODULES and name in present_names(module)), (
                f"{module}.{name}"
            )


def public_callables():
    """Each public function, class and method, with the names of the arguments that its own docstring must give."""
    for module in MODULES:
        for value in (getattr(import_module(module), name) for name in present_names(module)):
            if inspect.isfunction(value):
                yield value, inspect.signature(value).parameters
            elif inspect.isclass(value):
                for owner in (each for each in value.__mro__ if each.__module__.startswith("pulsegraph.")):
                    if hasattr(owner, "_fields"):
                        yield owner, owner._fields
                    elif "__init__" in vars(owner) and owner is value:
                        yield owner, inspect.signature(owner.__init__).parameters
                    for name, member in vars(owner).items():
                        function = getattr(member, "__func__", member)
                        if name[0] != "_" and inspect.isfunction(function) and "_aliases" not in function.__module__:
                            yield function, inspect.signature(function).parameters


def test_every_public_class_and_function_documents_its_arguments():
    lacking = set()
    for owner, names in public_callables():
        text = inspect.getdoc(owner) or ""
        for name in names:
            if name not in ("self", "cls") and name[0] != "_" and not re.search(rf"(?m)^ +{name}: \S", text):
                lacking.add(f"{owner.__qualname__}: {name}")
    assert lacking == set()
