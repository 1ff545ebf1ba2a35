"""Simulated folders of VSCapture."""

import numpy as np
import pytest

from pulsegraph.engine import SettingError
from support.files import read
from support.monitors import counts, vscapture_rows

BOM = b"\xef\xbb\xbf"
PLETH = "NOM_PLETHWaveExport.csv"


@pytest.mark.parametrize(("first_tick", "decimal"), [(5_000_000, "."), (2**32 - 30_000, ",")])
def test_waves_are_joined_by_their_ticks_also_when_these_wrap(first_tick, decimal, tmp_path):
    blocks = [*range(3, 30), *range(31, 60)]
    (tmp_path / PLETH).write_bytes(BOM + vscapture_rows(125, blocks, first_tick, decimal))
    (tmp_path / "NOM_ECG_ELEC_POTL_IIWaveExport.csv").write_bytes(vscapture_rows(500, range(60), first_tick, decimal))
    stamps = f"14-03-2026 02:20:52.000,{first_tick + 16_000},14-03-2026 02:20:55.000"
    header = "Time,RelativeTime,SystemLocalTime,NOM_PULS_OXIM_SAT_O2,NOM_PRESS_BLD_NONINV_SYS"
    (tmp_path / "MPDataExport.csv").write_text(f"{header}\n{stamps},96,-\n", "utf-8-sig")
    content = read(tmp_path)
    kept = np.r_[96:960, 992:1920]
    assert np.array_equal(content["NOM_PLETH"].values, counts(125, 0, 1920)[kept] / 100)
    assert content["NOM_PLETH"].times == pytest.approx(kept / 125, abs=1e-6)
    assert content["NOM_ECG_ELEC_POTL_II"].times == pytest.approx(np.arange(60 * 128) / 500, abs=1e-6)
    assert [len(content[name].gaps) for name in ("NOM_PLETH", "NOM_ECG_ELEC_POTL_II")] == [1, 0]
    assert (content["spo2_pct"].times[0], content["spo2_pct"].values[0]) == (2, 96)
    assert np.isnan(content["cuff_systolic_mmhg"].values).all()
    assert content.reader.aliases["ecg"] == "NOM_ECG_ELEC_POTL_II"
    assert str(content.reader.start) == "2026-03-14 02:20:50"


def test_ge_rows_have_whole_seconds_and_a_dash_for_no_value(tmp_path):
    seconds = np.repeat(np.arange(8), [40, 100, 99, 120, 81, 100, 100, 30])
    cells = ["-" if number == 200 else f"{number},5" for number in range(len(seconds))]
    rows = [f"14-03-2026 02:20:0{second},{cell},\n" for second, cell in zip(seconds, cells, strict=True)]
    (tmp_path / "DRI_WF_PLETHWaveExport.csv").write_text("".join(rows))
    pleth = read(tmp_path)["DRI_WF_PLETH"]
    index = np.arange(len(seconds))
    assert np.array_equal(pleth.values, np.where(index == 200, np.nan, index + 0.5), equal_nan=True)
    assert (pleth.times == pytest.approx(index / 100, abs=0.005), pleth.gaps) == (True, [])


def test_rows_without_ticks_are_not_joined(tmp_path):
    (tmp_path / PLETH).write_text("14-03-2026 02:20:50.123,2048,\n" * 500)
    with pytest.raises(SettingError, match=r"no ticks .* Give that file alone"):
        read(tmp_path)


def test_a_file_that_a_spreadsheet_has_saved_is_explained(tmp_path):
    (tmp_path / PLETH).write_bytes(vscapture_rows(125, range(10)).replace(b",", b";"))
    with pytest.raises(SettingError, match="not separated by commas"):
        read(tmp_path)


def test_cut_rows_give_true_samples_and_corrupt_ones_never_crash(tmp_path):
    whole = vscapture_rows(125, range(10))
    random = np.random.default_rng(7)
    for trial in range(200):
        data = bytearray(whole[: random.integers(len(whole) * 2 // 3, len(whole))])
        for place in random.integers(len(data), size=trial % 2 * 10):
            data[place] = random.choice([*b",\n.-e09\x00\xff"])
        (tmp_path / PLETH).write_bytes(data)
        try:
            values = read(tmp_path)["NOM_PLETH"].values
        except SettingError:
            assert trial % 2
            continue
        assert len(values) <= data.count(b"\n")
        assert trial % 2 or np.array_equal(values, counts(125, 0, data.count(b"\n")) / 100)
