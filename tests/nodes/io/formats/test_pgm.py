import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from file_streams import copy, noise, read
from streamfilt import InputError


@pytest.mark.parametrize("top", [15, 255, 4095, 65535])
@pytest.mark.parametrize(("start", "bands"), [(b"P5", 1), (b"P6", 3)])
def test_binary_frames_come_out_byte_for_byte(tmp_path, top, start, bands):
    frames = (noise((2, 7, 5 * bands), "u2") & top).astype("u1" if top < 256 else ">u2")
    saved = b"".join(b"%b\n5 7\n%d\n%b" % (start, top, frame.tobytes()) for frame in frames)
    (tmp_path / "in.pgm").write_bytes(saved)
    info, rows, breaks = read(tmp_path / "in.pgm")
    assert (info.bands, breaks) == (bands, [7, 14])
    assert np.array_equal(rows.data, frames.reshape(14, -1))
    assert copy(tmp_path / "in.pgm", tmp_path / "out.pgm").read_bytes() == saved


@given(st.lists(st.sampled_from([" ", "\n", "\r\n", "\t ", " # note 12\n"]), min_size=15, max_size=15))
def test_text_may_be_spaced_and_annotated_in_any_way(tmp_path, spaces):
    pixels = noise((3, 4), "u2")
    words = [4, 3, 65535, *pixels.flat]
    text = "P2" + "".join(f"{space}{word}" for space, word in zip(spaces, words, strict=True))
    (tmp_path / "in.pgm").write_bytes(text.encode())
    assert np.array_equal(read(tmp_path / "in.pgm")[1].data, pixels)


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (b"P5 2 2 70000\n", "highest value"),
        (b"P2 1 1 255 300", "above the highest"),
        (b"P5 two 2 255\n", "a number is due"),
        (b"P5 0 2 255\n", "no pixels"),
        (b"P5 9999999 2 255\n", "too large"),
        (b"P5 1 1 255\naP5 2 1 255\nab", "cannot follow"),
    ],
)
def test_a_wrong_header_is_explained(tmp_path, saved, cause):
    (tmp_path / "in.pgm").write_bytes(saved)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "in.pgm")
