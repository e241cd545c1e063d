"""The linear filters, against SciPy."""

import numpy as np
import pytest
from scipy import signal

from streamfilt import MISSING, SPIKE, InputError
from streamfilt.pipeline import Pipeline
from streamfilt.stream import Block, StreamInfo, concatenate
from streamfilt.testing import check_node
from streamfilt_nodes import BandPass, ExponentialAverage, Fir, HighPass, LowPass, Notch, Sos

X = 5 + np.random.default_rng(0).normal(size=(700, 21))  # 21 channels take both vectors and single values
ELLIPTIC = signal.ellip(5, 1, 60, 0.2, output="sos")


def settled_sosfilt(sections, x):
    return signal.sosfilt(sections, x, axis=0, zi=signal.sosfilt_zi(sections)[..., None] * x[0])[0]


def butter(*design):
    return signal.butter(*design, fs=1000, output="sos")


@pytest.mark.parametrize(
    ("node", "sections"),
    [
        (LowPass(50), butter(4, 50)),
        (LowPass(25, 3, rate=500), butter(3, 50)),
        (HighPass(2), butter(4, 2, "highpass")),
        (BandPass(20, 80, 2), butter(2, (20, 80), "bandpass")),
        (Notch(200, harmonics=5), [np.hstack(signal.iirnotch(f, 30, 1000)) for f in (200, 400)]),
        (Sos(2 * ELLIPTIC), ELLIPTIC),
        (ExponentialAverage(alpha=0.1), [[0.1, 0, 0, 1, -0.9, 0]]),
        (ExponentialAverage(time_constant=-0.001 / np.log(0.9)), [[0.1, 0, 0, 1, -0.9, 0]]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_recursive_filters_equal_scipy_from_a_settled_start(node, sections):
    for x in (X, X[:, :2] + 1j * X[:, 2:4]):
        np.testing.assert_allclose(node(x, rate=1000).data, settled_sosfilt(sections, x), atol=1e-9)


@pytest.mark.parametrize("width", [1, 2, 3, 16])
@pytest.mark.parametrize("count", [1, 7, 101])
def test_fir_equals_scipy_and_any_cut_gives_the_same_bits(width, count):
    taps, x = np.random.default_rng(count).normal(size=count), X[:, :width]
    expected = signal.lfilter(taps, 1, np.pad(x, [(count, 0), (0, 0)], "edge"), axis=0)[count:]
    for dtype, tolerance in (("float64", 1e-11), ("float32", 1e-3)):
        whole, stream = Fir(taps)(x.astype(dtype)).data, Fir(taps).stream()
        np.testing.assert_allclose(whole, expected, atol=tolerance)
        pieces = [stream.push(piece).data for piece in np.split(x.astype(dtype), [1, 4, 150, 333])]
        np.testing.assert_array_equal(np.concatenate(pieces), whole)


@pytest.mark.parametrize("count", [1, 101])
def test_fir_gives_the_same_bits_for_a_block_too_large_to_copy(count):
    random = np.random.default_rng(count)
    node, x = Fir(random.normal(size=count)), random.normal(size=(20_000, 3))
    results = [
        np.concatenate([stream.push(piece).data for piece in np.array_split(x, pieces)])
        for stream, pieces in ((node.stream("samples"), 2), (node.stream("samples"), 20))
    ]
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("node", [HighPass(20), Fir([0.5, 0.3, 0.2])], ids=["sections", "taps"])
def test_they_conform(node):
    check_node(node, dtypes=["uint8", "float64", "complex64"])
    stream = node.stream()
    by_row = [stream.push(row, rate=1000).data for row in X[:30, None]]
    np.testing.assert_array_equal(np.concatenate(by_row), node(X[:30], rate=1000).data)


def test_a_bad_value_is_left_and_the_last_good_one_is_filtered_in_its_place():
    x, held, flags = X[:, :2].copy(), X[:, :2].copy(), np.zeros((700, 2), np.uint8)
    x[:9, 0], held[:9, 0] = np.nan, x[9, 0]
    x[100:103, 1], held[100:103, 1], flags[100:103, 1] = 1e9, x[99, 1], SPIKE
    result = LowPass(50)(x, rate=1000, flags=flags)
    np.testing.assert_array_equal(result.flags, flags | np.isnan(x) * MISSING)
    np.testing.assert_allclose(result.data, np.where(result.flags, x, settled_sosfilt(butter(4, 50), held)))


def test_the_largest_float_does_not_break_a_filter_for_good():
    x = np.ones(20_000)
    x[10:20] = np.finfo(float).max
    assert LowPass(200, rate=1000)(x).data[-1] == pytest.approx(1)


def test_it_starts_settled_again_after_a_gap_in_time():
    result = LowPass(5, rate=100)(np.repeat([1.0, 9.0], 200), time=np.r_[0:200, 5000:5200] / 100)
    np.testing.assert_allclose(result.data, np.repeat([1, 9], 200))


def test_interleaved_series_are_filtered_apart():
    series, x = np.random.default_rng(1).integers(0, 3, 700), X[:, :1].copy()
    pipeline = Pipeline(
        LowPass(50, rate=1000), {"input": StreamInfo("samples", x.dtype, 1, interleaved=True)}
    )
    out = concatenate(pipeline.push({"input": [Block(0, x, extras={"series": series})]}, last=True))
    for one in range(3):
        own = out.data[out.extras["series"] == one]
        np.testing.assert_allclose(own, settled_sosfilt(butter(4, 50), x[series == one]))


def test_integers_keep_their_type_unless_it_could_not_hold_the_result():
    x = (X[:, 0] * 100).astype(np.uint16)
    low, high = LowPass(50)(x, rate=1000).data, HighPass(50)(x, rate=1000).data
    assert (low.dtype, high.dtype) == (np.uint16, np.float32)
    np.testing.assert_array_equal(low, np.rint(LowPass(50)(x * 1.0, rate=1000).data))
    assert high.min() < -100


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LowPass(50), "no rate"),
        (lambda: ExponentialAverage(time_constant=1), "no rate"),
        (lambda: LowPass(50, rate=100), "cutoff is 50 Hz, but must be below the Nyquist frequency of 50 Hz"),
        (lambda: BandPass(5, 60, rate=100), "high is 60 Hz"),
        (lambda: Notch(60, rate=100), "frequency is 60 Hz"),
        (lambda: BandPass(6, 5), "low must be below high"),
        (lambda: ExponentialAverage(), "either alpha or time_constant"),
        (lambda: Sos([[1, 0, 0, 1, -2, 0]]), "not stable"),
        (lambda: Sos([[1, 0, 0]]), "each section is"),
    ],
)
def test_what_cannot_be_designed_is_refused_with_the_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()(X)
