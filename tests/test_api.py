import subprocess
import sys

import numpy as np
import pytest

from streamfilt import MISSING, REPAIRED, SPIKE, InputError
from streamfilt.stream import all_finite
from streamfilt_nodes import Convert, ErrorScore, Hampel, Median, Tally

SPIKY = [7, 7, 7, 90, 7, 7, 7]


@pytest.mark.parametrize("dtype", ["int8", "uint8", "uint32", "int64", "uint64", "float16", ">f8", ">i2"])
def test_output_keeps_the_type_of_the_input(dtype):
    result = Median()(np.array(SPIKY, dtype))
    assert result.data.dtype == dtype
    assert result.data.tolist() == [7] * 7
    assert result.flags.shape == (7,)


def test_integers_too_wide_to_filter_exactly_are_refused():
    with pytest.raises(InputError, match="beyond ±2\\^53"):
        Median()(np.array([2**53 + 1] * 3))


@pytest.mark.parametrize(
    ("data", "kind", "message"),
    [
        (np.zeros((4, 4)), None, "needs kind="),
        (np.zeros(4), "lines", "lines have the shape"),
        (np.zeros((2, 2, 2)), "samples", "samples have the shape"),
        (np.zeros((4, 4)), "image", "kind must be"),
        (np.zeros(4, complex), None, "takes real values, not complex128"),
        (["a", "b"], None, "cannot filter"),
        ([[1], [1, 2]], "samples", "do not make an array"),
        (np.zeros((4, 0)), "samples", "cannot hold 0 values"),
    ],
)
def test_an_unusable_array_is_refused_with_the_cause(data, kind, message):
    with pytest.raises(InputError, match=message):
        Median()(data, kind)


def test_strided_and_read_only_arrays_work():
    x = np.random.default_rng(0).random((30, 40))
    view = x.T[::2]
    view.flags.writeable = False
    np.testing.assert_array_equal(Median()(view, "lines").data, Median()(view.copy(), "lines").data)


def test_colour_is_filtered_band_by_band():
    x = np.random.default_rng(0).integers(0, 256, (9, 11, 3), np.uint8)
    bands = [Median()(x[..., band], "lines").data for band in range(3)]
    np.testing.assert_array_equal(Median()(x, "lines").data, np.dstack(bands))


def test_masked_values_are_missing():
    result = Median()(np.ma.masked_equal(SPIKY, 90))
    assert result.flags.tolist() == [0, 0, 0, MISSING | REPAIRED, 0, 0, 0]


def test_a_result_never_shares_memory_with_the_input():
    x = np.zeros(5)
    assert not np.shares_memory(Tally()(x).data, x)


def test_a_result_takes_its_flags_and_kind_to_the_next_node():
    marked = Convert()(np.zeros((3, 3)), "lines", flags=np.eye(3, dtype=bool))
    assert (np.diag(Median()(marked).flags) == SPIKE | REPAIRED).all()


def test_a_stream_returns_rows_as_their_look_ahead_arrives():
    stream = Median(window=5).stream()
    assert [len(stream.push(rows).data) for rows in ([], 1.0, [2], [3, 4], [5.0])] == [0, 0, 0, 2, 1]
    assert stream.close().data.tolist() == [4, 4]
    with pytest.raises(InputError, match="closed"):
        stream.push([1.0])


def test_a_stream_keeps_no_hold_on_the_callers_buffer():
    x, stream, buffer = np.random.default_rng(0).random(40_000), Median().stream(), np.empty(20_000)
    parts = []
    for half in x.reshape(2, -1):
        buffer[:] = half
        parts.append(stream.push(buffer).data)
        buffer[:] = -1
    np.testing.assert_array_equal(np.concatenate([*parts, stream.close().data]), Median()(x).data)


def test_a_stream_that_got_nothing_closes_empty():
    assert Median().stream("lines").close().data.size == 0


@pytest.mark.parametrize(("rows", "message"), [([[1, 2]], "shape"), ([1.5], "cannot hold these float64")])
def test_rows_that_do_not_fit_a_stream_are_refused_and_lose_nothing(rows, message):
    stream = Median().stream()
    stream.push([1])
    with pytest.raises(InputError, match=message):
        stream.push(rows)
    assert stream.close().data.tolist() == [1]


@pytest.mark.parametrize(
    ("others", "message"),
    [({}, "needs another array"), ({"referenc": [1]}, "did you mean"), ({"reference": [1, 2]}, "has 2 rows")],
)
def test_further_inputs_are_checked(others, message):
    with pytest.raises(InputError, match=message):
        ErrorScore()([1.0], **others)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"window": 4}, "window must be an odd integer"),
        ({"window": -1}, "an odd integer from 1 to 100001"),
        ({"window": True}, "cannot be true"),
        ({"windw": 3}, "did you mean 'window'"),
    ],
)
def test_bad_parameters_say_what_is_accepted(parameters, message):
    with pytest.raises(ValueError, match=message):
        Median(**parameters)


def test_the_main_parameters_can_go_by_position():
    assert Hampel(7, 3.5, resolution=1) == Hampel(window=7, threshold=3.5, resolution=1)
    for values, names in (((5, 3), {}), ((5,), {"window": 3})):
        with pytest.raises(InputError, match=r"as in Median\(window, name=value"):
            Median(*values, **names)


def test_help_does_not_import_numba():
    command = [sys.executable, "-X", "importtime", "-m", "streamfilt", "denoise", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--max-delay" in done.stdout
    assert " numba" not in done.stderr


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("size", [8193, 2 * 8192, 3 * 8192 + 5, 4 * 8192 + 5])
def test_one_value_that_is_not_finite_is_found_anywhere_in_a_long_array(size, dtype):
    for level in (0, 1, np.finfo(dtype).max):
        values = np.full(size, level, dtype)
        assert all_finite(values)
        for place in (*range(0, size, 4096), size - 1):
            for value in (np.nan, np.inf, -np.inf):
                values[place] = value
                assert not all_finite(values)
            values[place] = level
