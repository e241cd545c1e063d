"""The detectors that `denoise` chains for lines, each by itself."""

import numpy as np
import pytest
from scipy import ndimage

from pictures import as_bytes, calm, chart, landscape, reported, with_impulses
from streamfilt.node import LINE, MISSING, SPIKE
from streamfilt_nodes import DropoutDetector, ImpulseDetector, RunDetector, SaltPepperDetector


def garbage(*shape):
    return np.random.default_rng(0).integers(0, 256, shape)


@pytest.mark.parametrize("look_ahead", [0, 8])
@pytest.mark.parametrize("fill", [0, 255])
def test_a_dropout_is_flagged_and_reported_to_the_pixel(fill, look_ahead):
    picture = landscape()
    picture[30, 10:50] = picture[30, 100:] = picture[70, :] = fill
    result = DropoutDetector(look_ahead=look_ahead)(picture, "lines")
    assert reported(result) == {30: [[10, 50], [100, 160]], 70: [[0, 160]]}
    assert np.array_equal(result.flags, (picture == fill) * (LINE | MISSING))


def test_rows_that_were_cut_short_are_dropouts():
    picture = calm()
    for row, length in zip(range(20, 40, 2), (4, 7, 30, 6, 12, 9, 6, 20, 8, 7), strict=True):
        picture[row, :length] = picture[row, -length:] = 0
    flags = DropoutDetector()(picture, "lines").flags
    assert np.array_equal(flags[22:] > 0, picture[22:] == 0)


@pytest.mark.parametrize("slant", [0, 0.2, -3])
def test_a_no_data_border_is_no_dropout(slant):
    row, column = np.ogrid[:128, :160]
    picture = np.where(column < (20 if slant >= 0 else 90) + slant * row, 0, landscape()).astype(np.uint8)
    assert not DropoutDetector()(picture, "lines").flags.any()


def test_black_space_that_flickers_is_no_dropout():
    picture = np.random.default_rng(0).integers(1, 4, (96, 128)).astype(np.uint8)
    picture[40:48, 32:96] = 0
    assert not DropoutDetector()(picture, "lines").flags.any()


def test_a_saturated_block_is_no_dropout():
    picture = landscape()
    picture[40:48, 30:90] = 255
    assert not DropoutDetector()(picture, "lines").flags.any()


@pytest.mark.parametrize("look_ahead", [0, 3])
@pytest.mark.parametrize("height", [1, 5, 40])
def test_garbage_rows_are_flagged_however_many(height, look_ahead):
    picture = landscape()
    picture[50 : 50 + height] = garbage(height, 160)
    result = RunDetector(look_ahead=look_ahead)(picture, "lines")
    assert list(reported(result)) == list(range(50, 50 + height))
    assert np.mean(result.flags[50 : 50 + height] == LINE) > 0.98


@pytest.mark.parametrize("run", [garbage(50), calm(1, 50)[0] + 40, 60], ids=["garbage", "offset", "stuck"])
def test_a_run_within_a_row_is_found_to_within_two_pixels(run):
    picture = calm()
    picture[30, 40:90] = run
    result = RunDetector()(picture, "lines")
    ((row, (columns,)),) = reported(result).items()
    assert row == 30
    assert columns == pytest.approx([40, 90], abs=2)
    assert np.count_nonzero(result.flags == LINE) == columns[1] - columns[0]


def test_a_band_of_scrambled_rows_is_flagged():
    picture = calm()
    picture[30:60] = np.repeat(garbage(30, 8), 16, axis=1)
    assert reported(RunDetector()(picture, "lines")) == {row: [[0, 128]] for row in range(30, 60)}


def test_waves_below_a_calm_sky_are_not_scrambled():
    waves = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(48, 128)), (0.8, 4))
    picture = np.vstack([calm(48, level=200), as_bytes(100 + 25 * waves / waves.std())])
    assert not RunDetector()(picture, "lines").flags.any()


def test_level_lines_on_a_chart_are_real_but_garbage_is_not():
    picture = chart()
    picture[30] = garbage(240)
    assert list(reported(RunDetector()(picture, "lines"))) == [30]


def test_fine_slanting_bars_are_neither_garbage_nor_streaks():
    row, column = np.ogrid[:96, :128]
    bars = np.where(row < 40, 0, 100 * np.sin(1.9 * (row + column)))
    assert not RunDetector()(as_bytes(calm(level=128) + bars), "lines").flags.any()


@pytest.mark.parametrize("share", [0.05, 0.3, 0.8])
def test_salt_and_pepper_is_flagged_at_any_density(share):
    random = np.random.default_rng(0)
    hit = random.random((128, 160)) < share
    picture = np.where(hit, 255 * random.integers(2, size=hit.shape), landscape()).astype(np.uint8)
    flags = SaltPepperDetector()(picture, "lines").flags
    assert not flags[~hit].any()
    assert np.mean(flags[8:][hit[8:]] == SPIKE) > 0.99


def test_a_saturated_area_among_salt_passes():
    picture = landscape()
    picture[40:90, 40:120] = 255
    picture[np.random.default_rng(0).random(picture.shape) < 0.1] = 255
    flags = SaltPepperDetector()(picture, "lines").flags
    assert not flags[42:88, 42:118].any()
    assert flags[100:][picture[100:] == 255].mean() > 0.98


def test_clipped_noise_is_no_salt_and_pepper():
    picture = as_bytes(np.random.default_rng(0).normal(128, 60, (96, 128)))
    assert not SaltPepperDetector()(picture, "lines").flags.any()


@pytest.mark.parametrize("share", [0.002, 0.02, 0.2])
def test_impulses_that_show_are_flagged_and_little_else(share):
    clean = landscape()
    picture, hit = with_impulses(clean, share)
    flagged = ImpulseDetector()(picture, "lines").flags == SPIKE
    assert np.mean(flagged[abs(picture - clean.astype(int)) > 40]) > 0.95
    assert np.mean(hit[flagged]) > 0.85


def test_a_faint_impulse_is_only_believed_on_a_noisy_link():
    faint = np.s_[70::8, 10::16]
    picture = calm(128)
    picture[faint] += 9
    noisy = with_impulses(picture, 0.1)[0]
    noisy[faint] = picture[faint]
    quiet, loud = (ImpulseDetector()(values, "lines").flags[faint].mean() for values in (picture, noisy))
    assert loud > quiet + 0.3


def test_dark_specks_are_found_where_nothing_is_calm():
    random = np.random.default_rng(0)
    clean = random.normal(170, 8, (96, 512))
    hit = random.random(clean.shape) < 0.04
    hit[:40] = False
    flags = ImpulseDetector()(as_bytes(clean - hit * random.uniform(60, 110, clean.shape)), "lines").flags
    assert np.mean(flags[50:][hit[50:]]) > 0.9
    assert np.mean(flags[~hit]) < 0.02


@pytest.mark.parametrize("step", [(0, 1), (1, 0), (1, 1)])
def test_a_thin_line_is_no_row_of_impulses(step):
    picture, along = calm(), np.arange(10, 80)
    line = 8 + step[0] * along, 8 + step[1] * along
    picture[line] = 200
    assert np.count_nonzero(ImpulseDetector()(picture, "lines").flags) <= 4
