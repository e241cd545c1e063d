import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from file_streams import copy, noise, read
from streamfilt import InputError
from streamfilt_nodes import Convert, Median, Read
from streamfilt_nodes.io.formats.arrays import npy

TYPES = ["?", "u1", "i1", ">u2", "<i2", ">i4", "<u4", ">i8", "<u8", "<f2", ">f4", "<f8"]


@given(
    st.lists(st.integers(1, 6), min_size=1, max_size=4),
    st.sampled_from(TYPES),
    st.sampled_from("CF"),
    st.sampled_from(["samples", "lines"]),
)
def test_any_array_comes_out_as_numpy_saves_it(tmp_path, shape, dtype, order, kind):
    array = noise(shape, dtype)
    np.save(tmp_path / "in.npy", np.asarray(array, order=order))
    np.save(tmp_path / "expected.npy", array)
    assert np.array_equal(read(tmp_path / "in.npy", kind=kind)[1].data.ravel(), array.ravel())
    written = copy(tmp_path / "in.npy", tmp_path / "out.npy", reading={"kind": kind})
    assert written.read_bytes() == (tmp_path / "expected.npy").read_bytes()


def test_fortran_order_is_put_together_from_many_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(npy, "_TRANSPOSE_BYTES", 1000)
    array = noise((50, 13, 3), "u2")
    np.save(tmp_path / "in.npy", np.asfortranarray(array))
    assert np.array_equal(read(tmp_path / "in.npy")[1].data, array.reshape(50, -1))


@pytest.mark.parametrize(
    ("shape", "layout"),
    [((9,), ("samples", 1, [9])), ((9, 8, 3), ("lines", 3, [9])), ((2, 9, 8), ("lines", 1, [9, 18]))],
)
def test_the_shape_tells_the_kind_the_bands_and_the_frames(tmp_path, shape, layout):
    np.save(tmp_path / "in.npy", np.zeros(shape))
    info, _, breaks = read(tmp_path / "in.npy")
    assert (info.kind, info.bands, breaks) == layout


def test_an_array_with_no_rows_stays_one(tmp_path):
    np.save(tmp_path / "in.npy", np.zeros(0, "f4"))
    assert np.load(copy(tmp_path / "in.npy", tmp_path / "out.npy", Median())).shape == (0,)


def test_a_converted_stream_is_not_rounded_back_to_the_type_that_was_read(tmp_path):
    np.save(tmp_path / "in.npy", np.arange(4))
    assert np.load(
        copy(tmp_path / "in.npy", tmp_path / "out.npy", Convert(dtype="float64", gain=0.5))
    ).tolist() == [
        0,
        0.5,
        1,
        1.5,
    ]


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros((3, 3)), "--kind"),
        (np.array([{}]), "type object"),
        (np.zeros(3, "M8[s]"), "type datetime"),
        (np.zeros(3, [("a", "f4")]), "plain numbers"),
        (np.float64(1), "1 to 4 axes"),
    ],
)
def test_what_is_no_plain_stream_is_refused_by_the_probe(tmp_path, array, cause):
    np.save(tmp_path / "in.npy", array)
    with pytest.raises(InputError, match=cause):
        Read(path=tmp_path / "in.npy").probe()


def test_integers_too_wide_to_filter_exactly_are_refused(tmp_path):
    np.save(tmp_path / "in.npy", np.array([2**60 + 1]))
    with pytest.raises(InputError, match="2\\^53"):
        read(tmp_path / "in.npy")
