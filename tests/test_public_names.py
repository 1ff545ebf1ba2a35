"""What a release has offered stays. public_names.json lists it all, and only ever grows."""

import json
import re
from pathlib import Path

import pytest

from support.surface import LIST, MODULES, missing, names_of, surface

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
    files = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("examples/**/*.py")]
    pattern = re.compile(r"^from (pulsegraph[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
    imports = [found for file in files for found in pattern.findall(file.read_text("utf-8"))]
    assert len(imports) > 10
    for module, names in imports:
        for name in re.findall(r"\w+", names):
            assert f"{module}.{name}" in MODULES or name in names_of(module), f"{module}.{name}"
