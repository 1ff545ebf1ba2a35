"""A folder that cannot be written to is refused before anything else is done."""

import errno
import json
import os
from pathlib import Path

import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.tools.ward.ward import run_ward


@pytest.fixture
def read_only(tmp_path, monkeypatch):
    """Permissions would not hold for the administrator, so this stands in for the system's refusal."""
    folder = tmp_path / "card"
    folder.mkdir()
    mkdir = os.mkdir

    def refuse(path, *more):
        if folder in Path(path).parents:
            raise OSError(errno.EROFS, "Read-only file system")
        mkdir(path, *more)

    monkeypatch.setattr(os, "mkdir", refuse)
    return folder


@pytest.mark.parametrize("below", ["", "new/run"])
@pytest.mark.parametrize("resume", [False, True])
def test_a_run_is_refused_before_its_input_is_opened(read_only, below, resume):
    with pytest.raises(UserError, match=r"^cannot write results to .*: Read-only file system"):
        Graph.load("record", input="absent.csv").run(read_only / below, resume=resume)
    assert list(read_only.iterdir()) == []


def test_a_ward_is_refused_before_any_bed_starts(read_only, tmp_path):
    ward = tmp_path / "ward.yaml"
    ward.write_text(json.dumps({"graph": "record", "beds": {"bed": {"set": {"input": "sim://rest"}}}}))
    with pytest.raises(UserError, match="Read-only file system"):
        run_ward(ward, read_only)
