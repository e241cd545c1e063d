import numpy as np
import pytest
from scipy import ndimage

from pictures import as_bytes, calm, landscape, psnr, reported, with_fade
from streamfilt.node import LINE, REPAIRED
from streamfilt_nodes import FadeFilter


@pytest.mark.parametrize("look_ahead", [0, 2])
@pytest.mark.parametrize("height", [4, 30, 300])
def test_a_fade_is_smoothed_and_flagged_and_all_other_rows_stay(height, look_ahead):
    clean, fade = landscape(384), slice(40, 40 + height)
    faded = with_fade(clean, fade, 25)
    result = FadeFilter(look_ahead=look_ahead)(faded, "lines")
    assert set(reported(result)) <= set(range(40, 40 + height))
    assert np.array_equal(result.flags, (result.data != faded) * (LINE | REPAIRED))
    assert psnr(result.data[fade], clean[fade]) > psnr(faded[fade], clean[fade]) + 5


def test_bars_keep_their_contrast_in_a_fade():
    clean = landscape()
    clean[:, 8:36] = np.tile([240, 240, 15, 15], 7)
    mended = FadeFilter()(with_fade(clean, slice(40, 80), 20), "lines").data[40:80, 8:36]
    assert mended[:, ::4].mean() - mended[:, 2::4].mean() > 200


def test_noise_that_was_always_there_is_no_fade():
    assert not FadeFilter()(with_fade(landscape(), slice(None), 25), "lines").flags.any()


def test_texture_across_half_the_row_is_no_fade():
    picture = landscape()
    picture[40:80, :80] = with_fade(picture, slice(None), 25)[40:80, :80]
    assert not FadeFilter()(picture, "lines").flags.any()


def test_grain_that_runs_down_the_rows_is_no_fade():
    picture = landscape().astype(float)
    grain = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(0, 45, (40, 160)), 0.9, axis=0)
    picture[40:80] += grain * np.minimum(np.arange(1, 41) / 6, 1)[:, None]
    assert len(reported(FadeFilter()(as_bytes(picture), "lines"))) <= 2


@pytest.mark.parametrize("sigma", [2, 10])
def test_the_noise_level_leaves_fades_out(sigma):
    picture = with_fade(calm(160, 512), slice(None), np.sqrt(sigma**2 - 4), seed=1)
    result = FadeFilter()(with_fade(picture, slice(120, 140), 50, seed=2), "lines")
    assert result.events[-1].values["noise_level"] == pytest.approx(sigma, rel=0.1)
