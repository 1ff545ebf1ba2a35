"""Names in code pages."""

import gzip

import edfio
import pytest

from pulsegraph.engine import Graph, SettingError
from pulsegraph.nodes.formats.tables.small_table import read_small_table
from support.files import labchart_block, read, saved, wave
from support.vendors import matlab

PPG = wave(300)
NAMES = [
    ("cp1251", "Пульс", "ЭКГ"),
    ("cp1251", "Тиск", "Дихання"),
    ("cp1257", "Īkšķis", "Kāja"),
    ("cp1257", "Pirštas", "Slėgis"),
    ("shift_jis", "脈波", "心電図"),
    ("shift_jis", "ゆび", "チャンネル"),
    ("gbk", "脉搏波", "心电"),
    ("cp950", "心電圖", "血壓"),
    ("cp1250", "Ciśnienie", "Tętno"),
    ("cp1252", "Ohrläppchen", "Fuß"),
    ("cp1252", "José", "Pressão"),
    ("cp1253", "Δάχτυλο", "Αυτί"),
]


def table(*names):
    return f"time_s,{','.join(names)}\n" + "".join(
        f"{n / 100}{f',{value}' * len(names)}\n" for n, value in enumerate(PPG)
    )


@pytest.mark.parametrize(("page", "one", "other"), NAMES)
def test_a_code_page_is_guessed_aloud_or_taken_as_given(tmp_path, page, one, other):
    path = saved(tmp_path, table(one, other).encode(page))
    guessed, given = read(path), read(path, encoding=page)
    assert list(guessed.channels) == list(given.channels) == [one, other]
    assert "encoding=NAME" in guessed.notes and not given.notes


def test_unicode_and_the_signs_of_units_need_no_warning(tmp_path):
    for content in (table("Пульс").encode(), table("T (°C)", "U (µV)").encode("cp1252")):
        assert not read(saved(tmp_path, content)).notes
    assert list(read(saved(tmp_path, table("Пульс").encode("utf-8-sig")), encoding="gbk").channels) == ["Пульс"]


def test_a_marker_far_into_a_gzipped_file_counts(tmp_path):
    rows = "".join(f"{n / 100},{n % 7},{'манжета надута' * (n == 49_000)}\n" for n in range(50_000))
    assert read(saved(tmp_path, gzip.compress(f"time_s,PPG,event\n{rows}".encode("cp1251")))).markers == [
        (490, "манжета надута")
    ]


def test_the_names_in_other_formats(tmp_path):
    name = "Давление".encode("cp1251")
    saved(tmp_path, bytes(200), "r.dat")
    export = {"data": PPG, "datastart": 1.0, "dataend": 300.0, "samplerate": 100.0, "titles": [name.decode("latin-1")]}
    for content in (
        labchart_block([PPG, PPG]).encode().replace(b"Pulse", name),
        edfio.Edf([edfio.EdfSignal(PPG, 100, label="12345678")]).to_bytes().replace(b"12345678", name),
        b"r 1 100\nr.dat 16 200 12 0 0 0 0 " + name + b"\n",
        matlab(export, format="4"),
    ):
        found = read(saved(tmp_path, content))
        assert "Давление" in found.channels and "cp1251" in found.notes


def test_a_graph_takes_the_encoding_and_still_knows_a_name_as_it_reads_in_the_western_page(tmp_path):
    path = saved(tmp_path, table("Пульс", "x").encode("cp1251"))
    for params in ({"ppg": "Ïóëüñ"}, {"ppg": "Пульс".encode("cp1251").decode("koi8_r"), "encoding": "koi8_r"}):
        assert Graph.load("pulse", input=path, **params).run().summary["beats"]["beats"] > 1


@pytest.mark.parametrize(
    ("encoding", "cause"),
    [("klingon", "is unknown"), ("hex", "is unknown"), ("utf-8", "may be cp1251"), ("utf-16", "not in utf-16")],
)
def test_an_encoding_that_cannot_be_right_is_refused(tmp_path, encoding, cause):
    with pytest.raises(SettingError, match=cause):
        read(saved(tmp_path, table("Пульс").encode("cp1251")), encoding=encoding)


def test_a_pairs_file(tmp_path):
    path = saved(tmp_path, "participant,r1\nBērziņš,7\nKalniņa,8\n".encode("cp1257"))
    guessed, given = read_small_table(path), read_small_table(path, encoding="cp1257")
    assert guessed.rows[0].cells[0] == given.rows[0].cells[0] == "Bērziņš"
    assert "cp1257" in guessed.warning and not given.warning
