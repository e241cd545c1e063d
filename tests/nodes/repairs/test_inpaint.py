import numpy as np
import pytest
from scipy import ndimage

from pictures import landscape, psnr
from streamfilt.node import REPAIRED, SPIKE
from streamfilt_nodes import Inpaint

ROW, COLUMN = np.mgrid[:60, :70]


def inpaint(picture, holes, **settings):
    return Inpaint(**settings)(np.where(holes, 0, picture), "lines", flags=holes.astype(np.uint8))


@pytest.mark.parametrize(
    "hole", [np.s_[20, 30], np.s_[20:28, 10:60], np.s_[10:50, 30:33], np.s_[20:25, 20:25]]
)
def test_a_hole_in_a_slope_is_filled_exactly(hole):
    slope, holes = 3.0 * ROW - 0.7 * COLUMN, np.zeros(ROW.shape, bool)
    holes[hole] = True
    result = inpaint(slope, holes)
    np.testing.assert_allclose(result.data, slope, atol=1e-9)
    assert np.array_equal(result.flags, holes * (SPIKE | REPAIRED))


@pytest.mark.parametrize("side", [ROW > 30, COLUMN > 30, ROW > COLUMN, ROW + COLUMN > 61])
def test_an_edge_is_followed(side):
    picture, holes = 100.0 * side, (ROW % 5 == 1) & (COLUMN % 5 == 1)
    cross = [[0, 0.25, 0], [0.25, 0, 0.25], [0, 0.25, 0]]
    blind, ours = ndimage.convolve(picture, cross), inpaint(picture, holes).data
    assert abs(ours - picture)[holes].sum() < 0.5 * abs(blind - picture)[holes].sum()


def test_it_beats_the_mean_of_the_good_neighbours():
    clean, holes = landscape(), np.random.default_rng(0).random((128, 160)) < 0.3
    mean = ndimage.gaussian_filter(clean * 1.0 * ~holes, 0.6) / ndimage.gaussian_filter(1.0 * ~holes, 0.6)
    assert psnr(inpaint(clean, holes).data, clean) > psnr(np.where(holes, mean, clean), clean) + 2


@pytest.mark.parametrize(("height", "width", "filled"), [(6, 40, True), (40, 6, True), (7, 7, False)])
def test_a_gap_is_filled_if_it_is_short_in_either_direction(height, width, filled):
    holes = (abs(ROW - 10 - (height - 1) / 2) < height / 2) & (abs(COLUMN - 10 - (width - 1) / 2) < width / 2)
    result = inpaint(np.full(ROW.shape, 9, np.uint8), holes, max_gap=6)
    assert np.array_equal(result.data == 0, holes & (not filled))
    assert np.array_equal(result.flags, holes * (SPIKE | REPAIRED * filled))


def test_a_lost_row_and_a_dead_column_are_filled_where_they_cross():
    result = inpaint(np.full(ROW.shape, 9, np.uint8), (ROW == 30) | (COLUMN == 30))
    assert (result.data == 9).all()


def test_what_a_hole_held_has_no_say():
    clean, holes = landscape(), np.random.default_rng(0).random((128, 160)) < 0.5
    bright = Inpaint()(np.where(holes, 255, clean).astype(np.uint8), "lines", flags=holes.astype(np.uint8))
    assert np.array_equal(bright.data, inpaint(clean, holes).data)


def test_a_picture_with_nothing_good_stays_flagged():
    result = Inpaint()(np.full((5, 5), np.nan), "lines")
    assert np.isnan(result.data).all()
    assert not (result.flags & REPAIRED).any()


BORDERS = {
    "slanting": COLUMN < 14 - ROW // 3,
    "round": np.hypot(ROW - 30, COLUMN - 35) > 29,
    "ragged": np.random.default_rng(0).integers(60, 68, (60, 1)) < COLUMN,
    "a thin wedge at the top": ROW < COLUMN // 10,
    "a collar": (abs(ROW - 29.5) > 26) | (abs(COLUMN - 34.5) > 31),
}


@pytest.mark.parametrize("name", BORDERS)
def test_a_no_data_border_stays_and_a_hole_within_is_filled(name):
    picture = np.where(BORDERS[name], np.nan, 3.0 * ROW)
    picture[30:32, 30:40] = np.nan
    assert np.array_equal(np.isnan(Inpaint()(picture, "lines").data), BORDERS[name])


def test_only_a_blank_scene_is_carried_into_garbage_that_is_too_tall():
    picture, holes = np.where(COLUMN < 35, 2.0, 60.0 * (ROW % 2)), (ROW >= 20) & (ROW < 50)
    result = Inpaint(max_gap=8, continue_blank=True)(
        np.where(holes, 200, picture), "lines", flags=holes.astype(np.uint8)
    )
    filled = (ROW >= 20) & (ROW < 28) & (COLUMN < 35)
    assert np.array_equal(result.flags & REPAIRED > 0, filled)
    assert np.array_equal(result.data, np.where(holes & ~filled, 200, picture))
