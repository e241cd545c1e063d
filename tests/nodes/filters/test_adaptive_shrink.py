import numpy as np
import pytest
from scipy import fft, ndimage

from pictures import as_bytes, chart, landscape, psnr
from streamfilt.node import MISSING
from streamfilt_nodes import AdaptiveShrink, DctShrink

CLEAN = landscape()


def smooth(picture, **settings):
    return AdaptiveShrink(**settings)(picture, "lines").data


def white():
    return np.random.default_rng(0).normal(size=CLEAN.shape)


def coloured(taps):
    return ndimage.convolve1d(white(), taps / np.linalg.norm(taps), axis=1)


def shrunk_by_known_noise(noisy, variance):
    """Both stages written out, for white noise of which the variance is given."""
    padded, pilot = np.pad(noisy, 16, "symmetric"), None
    for sides in ([8], [4, 16]):
        total, weights = np.zeros((2, *padded.shape))
        for side in sides:
            blocks, guides = (
                fft.dctn(np.lib.stride_tricks.sliding_window_view(x, (side, side)), axes=(2, 3), norm="ortho")
                for x in (padded, padded if pilot is None else pilot)
            )
            noise = ndimage.uniform_filter(np.pad(variance, 16, "symmetric"), side, origin=-side // 2)
            noise = noise[: 1 - side, : 1 - side, None, None]
            power = guides**2 / noise
            gains = 1.0 * (power > 2.7**2) if pilot is None else power / (power + 0.8)
            gains[..., 0, 0] = 1
            weight = 1 / (noise * gains**2).sum(axis=(2, 3))
            pixels = fft.idctn(gains * blocks, axes=(2, 3), norm="ortho")
            for y, x in np.ndindex(side, side):
                place = np.s_[y : y + len(weight), x : x + weight.shape[1]]
                total[place] += weight * pixels[..., y, x]
                weights[place] += weight
        pilot = total / weights
    return pilot[16:-16, 16:-16]


@pytest.mark.parametrize(
    "sigma",
    [5, 25, np.where(np.arange(64) // 16 % 2, 24, 4)[:, None], np.linspace(3, 30, 96)],
    ids=["slight", "strong", "by row", "along the row"],
)
def test_it_comes_near_the_method_written_out_and_told_the_noise(sigma):
    clean, noise = CLEAN[:64, :96], sigma * white()[:64, :96]
    told = shrunk_by_known_noise(clean + noise, np.broadcast_to(np.square(sigma, dtype=float), clean.shape))
    assert psnr(smooth(clean + noise), clean) > psnr(told, clean) - 1.7 > psnr(clean + noise, clean) + 3


@pytest.mark.parametrize("taps", [[1, 2, 1], [1, -1]], ids=["dull", "sharp"])
def test_coloured_noise_goes_better_than_if_taken_for_white(taps):
    noisy = as_bytes(CLEAN + 12 * coloured(taps))
    as_white = DctShrink(noise=12)(noisy, "lines").data
    assert psnr(smooth(noisy), CLEAN) > psnr(as_white, CLEAN) + 0.3


def test_dips_go_better_than_with_a_median():
    dips = np.random.default_rng(1).random(CLEAN.shape) < 0.15
    noisy = as_bytes(CLEAN * (1 - 0.6 * dips) + 6 * white())
    assert psnr(smooth(noisy)[32:], CLEAN[32:]) > psnr(ndimage.median_filter(noisy, 3)[32:], CLEAN[32:])


@pytest.mark.parametrize("mean", [0.3, 5])
def test_photon_counts_keep_their_mean(mean):
    counts = np.random.default_rng(0).poisson(mean, CLEAN.shape).astype(float)
    smoothed = smooth(counts)
    assert smoothed.mean() == pytest.approx(counts.mean(), rel=0.03)
    assert smoothed.std() < 0.8 * counts.std()


def test_a_clean_picture_keeps_its_detail():
    assert psnr(smooth(CLEAN), CLEAN) > 45
    assert psnr(smooth(chart()), chart()) > 45


def test_more_look_ahead_does_better():
    noisy = as_bytes(CLEAN + 15 * white())
    scores = [psnr(smooth(noisy, look_ahead=rows), CLEAN) for rows in (0, 3, 10, 22)]
    assert scores == sorted(scores)
    assert scores[0] > psnr(noisy, CLEAN) + 3


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (1e9, 0), (1, 1e6)])
def test_the_units_do_not_matter(gain, offset):
    noisy = CLEAN + 10 * white()
    np.testing.assert_allclose((smooth(gain * noisy + offset) - offset) / gain, smooth(noisy), atol=1e-3)


def test_a_missing_value_stays_and_has_no_say():
    hole = np.zeros(CLEAN.shape, np.uint8)
    hole[50:60, 70:90] = MISSING
    noisy = as_bytes(CLEAN + 10 * white())
    dark, bright = (
        AdaptiveShrink()(np.where(hole, np.uint8(fill), noisy), "lines", flags=hole).data for fill in (0, 255)
    )
    assert np.array_equal(dark != bright, hole > 0)
    assert (bright[hole > 0] == 255).all()
    assert psnr(dark[hole == 0], CLEAN[hole == 0]) > psnr(noisy, CLEAN) + 6


@pytest.mark.parametrize("sigma", [4, 12])
def test_thin_lines_are_not_taken_for_noise_or_for_dips(sigma):
    clean = 0.8 * chart()
    noisy = as_bytes(clean + np.random.default_rng(0).normal(0, sigma, clean.shape))
    assert psnr(smooth(noisy), clean) > psnr(noisy, clean) + 6
