"""A result as an array, as frames, and as a picture."""

import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from streamfilt import REPAIRED, SPIKE, InputError, denoise


@pytest.fixture
def frame():
    values = np.sin(np.arange(300) / 30)[:, None] + np.random.default_rng(0).normal(0, 0.02, (300, 2))
    values[100, 0] = 1.5
    return pd.DataFrame(values, pd.date_range("2026", periods=300, freq="s"), [r"$\cost$", "_b"])


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_a_result_works_as_its_data_does(frame):
    series = frame.iloc[:, 0]
    result = denoise(series)
    data = result.data
    assert type(data) is type(result.flags) is np.ndarray
    np.testing.assert_array_equal(frame.assign(clean=result).clean, data)
    assert (len(result), result.shape, result[100], result.max()) == (300, (300,), data[100], data.max())
    np.testing.assert_array_equal(1 - 2 * abs(result), 1 - 2 * abs(data))
    assert (series - result).ne(0).sum() == (result != series.to_numpy()).sum() == 1
    assert list(pickle.loads(pickle.dumps(result))) == data.tolist()
    assert result in {result}
    assert denoise([])


def test_a_result_sums_itself_up(frame):
    assert repr(denoise(frame.set_axis(["a", "b"], axis=1))) == (
        "<Result: (300, 2) float64, 1 flagged (1 spike, 1 repaired), 1 events; most in 'a' (1)>"
    )


def test_flags_and_events_come_as_frames(frame):
    result = denoise(frame)
    expected = pd.DataFrame(np.uint8(0), frame.index, frame.columns)
    expected.iloc[100, 0] = SPIKE | REPAIRED
    pd.testing.assert_frame_equal(result.flags_frame(), expected)
    (event,) = result.events_frame().itertuples()
    assert (event.time, event.row, event.channel) == (frame.index[100], 100, frame.columns[0])
    assert (event.type, event.before) == ("spike", 1.5)
    bare = denoise(frame.to_numpy(), "samples", channels=["a", "b"])
    assert bare.flags_frame().a.tolist() == expected.iloc[:, 0].tolist()
    assert list(denoise(frame._b).events_frame()) == list(result.events_frame())


def test_samples_are_drawn_with_their_repairs_and_their_names_as_typed(frame):
    figure = denoise(frame).plot()
    figure.savefig(io.BytesIO())  # As mathtext, the first name would fail.
    assert [axes.get_title("left") for axes in figure.axes] == list(frame)
    (marks,) = [line for line in figure.axes[0].lines if line.get_label() == "repaired"]
    assert (list(marks.get_xdata()), list(marks.get_ydata())) == ([frame.index[100]], [1.5])
    assert len(denoise(frame).plot("_b").axes) == 1
    with pytest.raises(InputError, match="no channel 'b'; did you mean '_b'"):
        denoise(frame).plot("b")


def test_lines_are_drawn_before_and_after_and_one_pixel_shows_among_many():
    picture = np.add.outer(np.arange(40), np.arange(900) // 9).astype(np.uint8) + 60
    picture[20, 301] = 255
    before, flags, after = (
        axes.images[0].get_array() for axes in denoise(picture, "lines", recipe=1).plot().axes
    )
    assert np.argwhere(before != after).tolist() == [[20, 301]]
    assert np.argwhere(flags).tolist() == [[20, 100]]
