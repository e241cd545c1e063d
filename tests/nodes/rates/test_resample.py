import numpy as np
import pytest
from scipy import signal

from streamfilt.node import MISSING, REPAIRED, SPIKE
from streamfilt.testing import check_node
from streamfilt_nodes import Decimate, Resample

NOISE = np.random.default_rng(0).normal(size=(3001, 3))


@pytest.mark.parametrize(("up", "down"), [(2, 3), (3, 2), (1, 7), (5, 1), (4, 6), (160, 147), (3, 3)])
@pytest.mark.parametrize("rows", [1, 10, 3001])
def test_it_is_resample_poly(up, down, rows):
    expected = signal.resample_poly(NOISE[:rows], up, down)
    np.testing.assert_allclose(Resample(up, down)(NOISE[:rows]).data, expected, atol=1e-12)


def test_a_long_complex_stream_is_resampled_in_its_own_type():
    x = np.random.default_rng(1).normal(size=(300_000, 2)).astype(np.float32).view(np.complex64)[:, 0]
    out = Resample(up=2, down=3)(x, rate=3000)
    assert out.data.dtype == np.complex64
    np.testing.assert_allclose(out.data, signal.resample_poly(x, 2, 3), atol=1e-5)
    np.testing.assert_allclose(out.time[:3], [0, 0.0005, 0.001])


def test_decimate_is_scipys_but_for_holding_the_ends():
    expected = signal.decimate(NOISE, 5, ftype="fir", axis=0)
    np.testing.assert_allclose(Decimate(5, border="zero")(NOISE).data, expected, atol=1e-12)
    np.testing.assert_allclose(Decimate(5)(NOISE + 1000).data[10:-10], expected[10:-10] + 1000, atol=1e-9)
    np.testing.assert_allclose(Decimate(5)(np.full(100, 9.81)).data, 9.81)


def test_integers_round_and_saturate():
    x = np.repeat(np.array([0, 255, 0], np.uint8), 40)
    expected = np.clip(np.rint(signal.resample_poly(x.astype(float), 3, 2)), 0, 255)
    np.testing.assert_array_equal(Resample(3, 2)(x).data, expected.astype(np.uint8), strict=True)


def test_damage_stays_local():
    clean = 100 + np.sin(np.arange(2000) / 50)
    x, flags = clean.copy(), np.zeros(2000, np.uint8)
    x[501], x[1000:1200], x[1502], flags[1502] = np.nan, np.nan, 1e9, SPIKE
    out, expected = Decimate(4)(x, flags=flags), Decimate(4)(clean).data
    assert np.flatnonzero(np.isnan(out.data)).tolist() == [*range(250, 300)]
    assert np.flatnonzero(out.flags).tolist() == [125, *range(250, 300), 375]
    assert out.flags[[125, 250, 375]].tolist() == [MISSING | REPAIRED, MISSING, SPIKE | REPAIRED]
    assert np.nanmax(abs(out.data - expected)) < 0.02
    np.testing.assert_array_equal(out.data[:110], expected[:110])


@pytest.mark.parametrize("node", [Resample(3, 2), Decimate(4)], ids=repr)
def test_it_conforms(node):
    check_node(node, dtypes=["int16", "complex64"])
