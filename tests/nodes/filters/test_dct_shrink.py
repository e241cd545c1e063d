import numpy as np
import pytest
from scipy import fft

from pictures import landscape, psnr, with_fade
from streamfilt_nodes import DctShrink


def blockwise(values, sides, gain_of):
    """The weighted mean of all shrunk blocks. `gain_of` takes a function that transforms the same block."""
    total, weights = np.zeros((2, *(np.array(values.shape) + 32)))
    for side in sides:
        for top, left in np.ndindex(len(values), values.shape[1] + side - 1):
            block = np.s_[top + 16 : top + 16 + side, left + 17 - side : left + 17]

            def transform(picture, block=block):
                return fft.dctn(np.pad(picture, 16, "symmetric")[block], norm="ortho")

            gain = gain_of(transform)
            gain[0, 0] = 1
            total[block] += fft.idctn(gain * transform(values), norm="ortho") / np.sum(gain**2)
            weights[block] += 1 / np.sum(gain**2)
    return total[16:-16, 16:-16] / weights[16:-16, 16:-16]


def test_it_equals_the_method_written_out():
    noisy = landscape(24, 21) + np.random.default_rng(0).normal(0, 8, (24, 21))
    pilot = blockwise(noisy, [8], lambda transform: 1.0 * (abs(transform(noisy)) > 2.7 * 8))
    expected = blockwise(
        noisy, [4, 16], lambda transform: 1 / (1 + 0.8 * 8**2 / (transform(pilot) ** 2 + 1e-30))
    )
    np.testing.assert_allclose(DctShrink(noise=8)(noisy, "lines").data, expected, atol=1e-6)


@pytest.mark.parametrize("sigma", [5, 25])
def test_the_measured_level_does_as_well_as_the_true_one(sigma):
    clean = landscape()
    noisy = with_fade(clean, slice(None), sigma)
    blind, told = (psnr(DctShrink(noise=noise)(noisy, "lines").data, clean) for noise in ("auto", sigma))
    assert blind > told - 0.5 > psnr(noisy, clean) + 3


def test_more_look_ahead_does_better():
    noisy = with_fade(landscape(), slice(None), 15)
    scores = [psnr(DctShrink(look_ahead=rows)(noisy, "lines").data, landscape()) for rows in (0, 3, 10, 22)]
    assert scores == sorted(scores)
    assert scores[0] > psnr(noisy, landscape()) + 3


def test_no_noise_changes_nothing():
    assert np.array_equal(DctShrink(noise=0)(landscape(), "lines").data, landscape())
