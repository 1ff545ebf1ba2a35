import json
import shutil
import sqlite3
import sys
from contextlib import closing

import pytest

from pulsegraph.engine import UserError
from pulsegraph.nodes.formats.mqtt.spool import Spool

BODY = json.dumps({"text": "x" * 500}).encode()


def drain(spool):
    taken = []
    while batch := spool.oldest(7):
        taken += [(message.topic, json.loads(message.payload)["seq"]) for message in batch]
        spool.remove(batch)
    assert len(spool) == spool.size_bytes == 0
    return taken


@pytest.mark.parametrize(("resume", "expected"), [(True, [("b", 1), ("a", 2), ("a", 3)]), (False, [("a", 1)])])
def test_only_a_resumed_run_goes_on(tmp_path, resume, expected):
    with closing(Spool(tmp_path / "spool", 1e6, False)) as first:
        first.add([("a", BODY), ("b", BODY), ("a", BODY)])
        first.remove(first.oldest(1))
    with closing(Spool(tmp_path / "spool", 1e6, resume)) as second:
        second.add([("a", BODY)])
        assert drain(second) == expected
        assert second.run_id == first.run_id


def test_it_is_bounded_and_drops_the_oldest(tmp_path):
    with closing(Spool(tmp_path / "spool", 100_000, False)) as spool:
        on_its_way = []
        for _ in range(100):
            spool.add([("a", BODY)] * 100)
            on_its_way = on_its_way or spool.oldest(3)
        spool.remove(on_its_way)
        assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 1_500_000
        kept = len(spool)
        assert spool.dropped == 10_000 - kept - 3
        assert drain(spool) == [("a", seq) for seq in range(10_001 - kept, 10_001)]


def test_a_full_disk_costs_nothing(tmp_path):
    with closing(Spool(tmp_path / "spool", 1e6, False)) as spool:
        spool._db.execute("PRAGMA max_page_count = 12")
        for _ in range(20):
            spool.add([("a", BODY)] * 10)
        assert "full" in spool.trouble
        assert drain(spool) == [("a", seq) for seq in range(1, 201)]
        assert not spool.trouble


@pytest.mark.skipif(sys.platform == "win32", reason="Windows deletes no open file")
def test_it_is_written_again_when_its_folder_is_deleted(tmp_path):
    for name in ("old", "new"):
        (tmp_path / name).mkdir()
    with closing(Spool(tmp_path / "old/spool", 1e6, False)) as first:
        first.add([("a", BODY)] * 2)
        shutil.rmtree(tmp_path / "old")
        first.follow(tmp_path / "new/spool")
        first.add([("a", BODY)])
    with closing(Spool(tmp_path / "new/spool", 1e6, True)) as second:
        assert (drain(second), second.run_id) == ([("a", 1), ("a", 2), ("a", 3)], first.run_id)
    assert [path.name for path in tmp_path.glob("*/*")] == ["spool"]


def test_a_newer_format_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "spool")) as db:
        db.execute("PRAGMA user_version = 2")
    with pytest.raises(UserError, match="newer"):
        Spool(tmp_path / "spool", 1e6, True)
