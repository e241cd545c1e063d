import numpy as np
import pytest
from scipy import signal

from streamfilt.node import MISSING, REPAIRED, InputError
from streamfilt.testing import check_node
from streamfilt_nodes import Spectrum

NOISE = np.random.default_rng(0).normal(size=(2000, 2))


@pytest.mark.parametrize(("size", "hop"), [(64, 32), (33, 5), (16, 16)])
def test_it_is_scipys_spectrogram_with_channels_side_by_side(size, hop):
    _, times, power = signal.spectrogram(NOISE + 5, 100, "hann", size, size - hop, axis=0)
    out = Spectrum(size, hop=hop)(NOISE + 5, rate=100)
    np.testing.assert_allclose(out.data, 10 * np.log10(power.T.reshape(len(times), -1)), atol=1e-3)
    np.testing.assert_allclose(out.time, times - size / 200, atol=1e-9)


def test_complex_samples_have_zero_hertz_in_the_middle():
    x = NOISE.view(complex)[:, 0]
    power = signal.spectrogram(x, 100, "hann", 64, 32, return_onesided=False)[2]
    out = Spectrum(64, scale="density", rate=100)(x)
    np.testing.assert_allclose(out.data, np.fft.fftshift(power, axes=0).T, rtol=1e-5)


def test_damage_stays_in_its_own_lines():
    x = NOISE[:, 0].copy()
    x[100], x[1024:1088] = np.nan, np.nan
    out, clean = (Spectrum(64, hop=64, rate=1)(values) for values in (x, NOISE[:, 0]))
    assert np.flatnonzero((out.data != clean.data).any(axis=1)).tolist() == [1, 16]
    assert np.isfinite(out.data[1]).all()
    assert (set(out.flags[1]), set(out.flags[16])) == ({MISSING | REPAIRED}, {MISSING})


def test_a_missing_rate_is_an_error():
    with pytest.raises(InputError, match="has no rate"):
        Spectrum()(NOISE)


@pytest.mark.parametrize("node", [Spectrum(16), Spectrum(9, hop=20)], ids=repr)
def test_it_conforms(node):
    check_node(node, dtypes=["int16", "complex64"])
