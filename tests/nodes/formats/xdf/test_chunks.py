import io
import struct

import numpy as np
import pytest
import pyxdf

from pulsegraph.engine import UserError
from pulsegraph.nodes.formats.xdf import chunks as xdf
from pulsegraph.nodes.formats.xdf.chunks import Damage, Tag


def test_left_out_stamps_and_integers_read_as_in_pyxdf(tmp_path):
    info = {"name": "x", "channel_count": 2, "nominal_srate": 4, "channel_format": "int16"}
    body = b"\x01\x03" + struct.pack("<Bdhh", 8, 7.0, 1, -2) + struct.pack("<BhhBhh", 0, 3, 4, 0, -5, 6)
    path = tmp_path / "x.xdf"
    path.write_bytes(xdf.MAGIC + xdf.encode_xml(Tag.STREAM_HEADER, info, 9) + xdf.encode_chunk(Tag.SAMPLES, body, 9))
    header, chunk = xdf.read_chunks(io.BytesIO(path.read_bytes()))
    times, values = xdf.decode_numbers(chunk.content, xdf.parse_header(header.content))
    (expected,), _ = pyxdf.load_xdf(path, synchronize_clocks=False, dejitter_timestamps=False)
    assert chunk.stream == 9
    assert times.tolist() == expected["time_stamps"].tolist() == [7.0, 7.25, 7.5]
    np.testing.assert_array_equal(values, expected["time_series"])
    with pytest.raises(ValueError, match="does not fit"):
        xdf.decode_numbers(chunk.content[:-1], xdf.parse_header(header.content))


def test_reading_goes_on_at_the_next_boundary():
    text, boundary = xdf.encode_texts(1, [(1.0, "x")]), xdf.encode_boundary()
    first, damage, last = xdf.read_chunks(io.BytesIO(xdf.MAGIC + text + bytes(50) + boundary + text))
    assert damage == Damage(4 + len(text), 50 + len(boundary), False)
    assert first.content == last.content


def test_another_kind_of_file_is_refused():
    with pytest.raises(UserError, match="not an XDF file"):
        list(xdf.read_chunks(io.BytesIO(b"time,ppg\n")))
