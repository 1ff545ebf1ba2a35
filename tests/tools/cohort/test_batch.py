import os

import numpy as np
import pytest

from pulsegraph.engine import UserError
from pulsegraph.tools.cohort.batch import run_batch
from support import cli, read_table


def write_pulse(path, rate_bpm):
    path.parent.mkdir(exist_ok=True)
    turns = np.arange(2000) / 100 * rate_bpm / 60 % 1
    np.savetxt(path, np.exp(-(((turns - 0.25) / 0.1) ** 2)) + 0.3 * np.exp(-(((turns - 0.55) / 0.15) ** 2)), "%.5f")


def test_a_cohort_with_a_bad_file_and_then_a_second_run(tmp_path):
    for name, rate_bpm in (("a/=1,2.csv", 60), ("b/=1,2.csv", 75), ("=c.csv", 90)):
        write_pulse(tmp_path / name, rate_bpm)
    (tmp_path / "bad.csv").write_bytes(b"")
    arguments = ["batch", "pulse", "?/*.csv", "bad.csv", "=c.csv", "./=c.csv", "--set", "rate_hz=100", "--out", "out"]

    first = cli(*arguments, cwd=tmp_path)
    rows = read_table(tmp_path / "out" / "summaries.csv")
    assert first.returncode == 1, first.stderr
    assert "3 analysed, 0 skipped as finished, 1 failed" in first.stdout
    assert "  bad.csv: " in first.stdout
    assert [row["file"].replace(os.sep, "/") for row in rows] == ["a/=1,2.csv", "b/=1,2.csv", "bad.csv", "'=c.csv"]
    assert [row["status"] for row in rows] == ["done", "done", "failed", "done"]
    assert [round(float(row["beats.rate_bpm.median"] or 0)) for row in rows] == [60, 75, 0, 90]

    kept = tmp_path / "out" / rows[0]["folder"] / "beats.csv"
    written = kept.stat().st_mtime_ns
    write_pulse(tmp_path / "bad.csv", 50)
    write_pulse(tmp_path / "=c.csv", 100)
    second = cli(*arguments, cwd=tmp_path)
    assert second.returncode == 0, second.stderr
    assert "2 analysed, 2 skipped as finished, 0 failed" in second.stdout
    rows = read_table(tmp_path / "out" / "summaries.csv")
    assert [round(float(row["beats.rate_bpm.median"])) for row in rows] == [60, 75, 50, 100]
    assert kept.stat().st_mtime_ns == written


def test_a_record_is_analysed_again_when_any_file_of_it_has_other_content(tmp_path, capsys):
    header, signal = tmp_path / "r.hea", tmp_path / "signals.mat"
    header.write_text("r 2 100 2000\nsignals.mat 16 1000 16 0 0 0 0 ppg\nlate.dat 16 1000 16 0 0 0 0 other\n")

    def write(path, rate_bpm):
        write_pulse(tmp_path / "wave.csv", rate_bpm)
        path.write_bytes((1000 * np.loadtxt(tmp_path / "wave.csv")).astype("<i2").tobytes())
        os.utime(path, (1e9, 1e9))

    def batch():
        assert run_batch("pulse", [str(header)], {"ppg": "ppg"}, tmp_path / "out", 1, None) == 0
        (row,) = read_table(tmp_path / "out/summaries.csv")
        return "1 analysed" in capsys.readouterr().out, round(float(row["beats.rate_bpm.median"]))

    write(signal, 60)
    assert batch() == (True, 60)
    write(signal, 90)
    assert batch() == (True, 90)
    signal.touch()
    assert batch() == (False, 90)
    write(tmp_path / "late.dat", 70)
    assert batch() == (True, 90)


@pytest.mark.parametrize(
    ("file", "params", "words"),
    [("lsl://a", {}, "live input"), ("a.csv", {"input": "b"}, "leave out"), ("a.csv", {"rate_hz": "x"}, "rate_hz")],
)
def test_a_mistake_stops_it_before_any_file(tmp_path, file, params, words):
    with pytest.raises(UserError, match=words):
        run_batch("pulse", [file], params, tmp_path / "out", None, None)
    assert not (tmp_path / "out").exists()
