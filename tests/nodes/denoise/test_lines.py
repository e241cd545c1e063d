"""What `denoise` promises for lines."""

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage

import streamfilt
from pictures import as_bytes, calm, chart, landscape, psnr, reported, with_fade, with_impulses
from streamfilt.node import DAMAGED, LINE, MISSING, REPAIRED, SPIKE
from streamfilt.testing import check_node
from streamfilt_nodes import Denoise, FadeNoise, FaultNoise, JpegNoise, RescaleNoise


def denoise(picture, **settings):
    return streamfilt.denoise(picture, "lines", **settings)


def uniform(clean, random):
    return random.integers(0, 256, clean.shape)


def rows(clean, random):
    hit = (random.random((len(clean), 1)) < 0.1) | (random.random(clean.shape) < 0.01)
    return np.where(hit, uniform(clean, random), clean)


def runs(clean, random):
    damaged, garbage = clean.copy(), uniform(clean, random)
    for row in np.flatnonzero(random.random(len(clean)) < 0.2):
        start = random.integers(clean.shape[1] - 8)
        run = np.s_[row, start : start + 8 + random.geometric(1 / 50)]
        damaged[run] = (0, 255, garbage[run])[random.integers(3)]
    return damaged


def bursts(clean, random):
    damaged, garbage = clean.copy(), uniform(clean, random)
    for row in range(20, len(clean) - 16, 40):
        burst = slice(row, row + random.integers(2, 9))
        damaged[burst] = garbage[burst] * random.integers(2)
    return damaged


def bit_flips(clean, random):
    return np.where(
        random.random(clean.shape) < 0.01, clean ^ 256 >> random.integers(1, 4, clean.shape), clean
    )


def salt_pepper(share):
    return lambda clean, random: np.where(
        random.random(clean.shape) < share, 255 * random.integers(2, size=clean.shape), clean
    )


def random_values(clean, random):
    return np.where(random.random(clean.shape) < 0.2, uniform(clean, random), clean)


def one_sided(clean, random):
    return clean + 100 * (random.random(clean.shape) < 0.4)


def fades(clean, random):
    depth = np.zeros((len(clean), 1))
    depth[30:55, 0], depth[90:100, 0] = 30 * np.hanning(25), 20
    return clean + depth * random.standard_t(3, clean.shape)


def gaussian(clean, random):
    return clean + random.normal(0, 15, clean.shape)


def mixed(clean, random):
    return rows(clean + random.normal(0, 10, clean.shape), random)


def tuned_peer(damaged, clean):
    """The PSNR of the best classic filter, picked with the clean picture in hand."""
    values = damaged.astype(float)
    results = [ndimage.gaussian_filter(values, sigma) for sigma in (0.7, 1, 1.4)]
    for size in (3, 5, 7, (5, 1), (9, 3)):
        median = ndimage.median_filter(damaged, size)
        results += [np.where(abs(values - median) > limit, median, values) for limit in (0, 12, 25, 50)]
    return max(psnr(result, clean) for result in results)


# name: (damage, smooth, decibels gained over the peer: a little below what is measured)
SCORECARD = {
    "rows": (rows, False, 11.3),
    "runs": (runs, False, 10.5),
    "bursts": (bursts, False, 12.9),
    "bit flips": (bit_flips, False, 7),
    "30% salt and pepper": (salt_pepper(0.3), False, 11.4),
    "70% salt and pepper": (salt_pepper(0.7), False, 14),
    "20% random values": (random_values, False, 4),
    "40% one-sided": (one_sided, False, 16),
    "fades": (fades, False, 1.3),
    "Gaussian": (gaussian, True, 1.6),
    "mixed": (mixed, True, 4.4),
}


@pytest.mark.parametrize("name", SCORECARD)
def test_it_beats_the_best_tuned_classic_filter(name):
    damage, smooth, least = SCORECARD[name]
    random, gains = np.random.default_rng(0), []
    for clean in (landscape(seed=seed) for seed in range(3)):
        damaged = as_bytes(damage(clean, random))
        result = denoise(damaged, smooth=smooth)
        assert smooth or (result.flags[result.data != damaged] & REPAIRED).all()
        gains.append(psnr(result.data, clean) - tuned_peer(damaged, clean))
    print(f"{name}: {np.mean(gains):+.1f} dB")
    assert np.mean(gains) >= least


@pytest.mark.parametrize("max_delay", [None, 4, 1])
def test_clean_pictures_are_left_alone(max_delay):
    for seed in range(3):
        assert np.count_nonzero(denoise(landscape(seed=seed), max_delay=max_delay).flags) <= 20


@pytest.mark.parametrize("width", [48, 100, 256])
def test_plain_noise_is_not_even_suspect(width):
    assert not denoise(np.random.default_rng(0).normal(100, 2, (40, width))).flags.any()


def test_the_lines_of_a_chart_survive():
    ink = chart() < 100
    assert np.mean(denoise(chart()).data[ink] < 100) > 0.99


@pytest.mark.parametrize("damage", [random_values, one_sided])
def test_it_follows_damage_that_begins_and_ends(damage):
    clean = landscape(384)
    damaged = clean.copy()
    damaged[128:256] = as_bytes(damage(clean[128:256], np.random.default_rng(0)))
    result, alone = denoise(damaged), denoise(damaged[128:256])
    assert psnr(result.data[160:250], clean[160:250]) > psnr(alone.data[32:122], clean[160:250]) - 1.5
    assert np.mean(result.flags[280:] > 0) < 0.001


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("hole", [np.nan, np.inf, 1e10])
def test_one_bad_value_among_ones_becomes_one(hole, smooth):
    picture = np.ones((50, 50))
    picture[20, 30] = hole
    np.testing.assert_allclose(denoise(picture, smooth=smooth).data, 1, rtol=1e-12 * smooth)


def test_flicker_stays_and_a_spike_goes():
    picture = np.full((7, 7), 7, np.uint16)
    picture[3, 3] = 8
    assert not denoise(picture).flags.any()
    picture[3, 3] = 900
    result = denoise(picture)
    assert (result.data == 7).all()
    assert np.array_equal(result.flags, (picture == 900) * (SPIKE | REPAIRED))


def test_a_huge_value_leaves_no_trace():
    damaged = with_impulses(landscape(), 0.01)[0].astype(float)
    damaged[60:66] = np.random.default_rng(1).uniform(0, 255, (6, 160))
    expected = denoise(damaged).flags
    damaged[20, 20] = 1e10
    result = denoise(damaged)
    assert result.data[20, 20] < 255
    assert np.count_nonzero(result.flags[30:] != expected[30:]) <= 5


def test_a_wild_first_pixel_is_the_only_one_flagged():
    picture = calm(level=12).astype(np.uint16)
    picture[0, 0] = 3000
    assert np.argwhere(denoise(picture).flags).tolist() == [[0, 0]]


def test_a_smooth_peak_stays_a_spike_goes_and_a_second_pass_changes_nothing():
    row, column = np.ogrid[:96, :128]
    picture = as_bytes(calm() + 120 * np.exp(-((row - 40) ** 2 + (column - 50) ** 2) / 4))
    picture[70, 90] = 200
    once = denoise(picture)
    assert np.argwhere(once.flags).tolist() == np.argwhere(once.data != picture).tolist() == [[70, 90]]
    assert not denoise(once.data).flags.any()


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1, 1e6), (1e12, -3e14), (1 / 255, 0)])
def test_scale_and_offset_change_no_flag(scale, offset):
    random = np.random.default_rng(0)
    picture = with_fade(landscape(), slice(60, 70), 25) + random.random((128, 160))
    picture = np.where(rows(0 * picture, random) > 0, random.uniform(0, 255, picture.shape), picture)
    expected = denoise(picture).flags
    assert {SPIKE | REPAIRED, LINE | REPAIRED} <= set(expected.ravel())
    assert np.array_equal(denoise(picture * scale + offset).flags, expected)


@pytest.mark.parametrize(
    ("dtype", "scale"), [("uint16", 4), ("uint16", 16), ("int16", -16), ("int32", 1000), ("float32", 1 / 255)]
)
def test_other_types_and_depths_are_cleaned_as_well_as_bytes(dtype, scale):
    clean = landscape()
    damaged = as_bytes(fades(rows(clean, random := np.random.default_rng(0)), random))
    given = (damaged * float(scale)).astype(dtype)
    result = denoise(given)
    assert result.data.dtype == dtype
    assert np.array_equal(result.data[result.flags == 0], given[result.flags == 0])
    assert psnr(result.data / scale, clean) > psnr(denoise(damaged).data, clean) - 0.7


def test_each_band_of_a_colour_picture_is_cleaned():
    clean = np.dstack([landscape(seed=seed) for seed in range(3)])
    bands = [as_bytes(rows(clean[..., band], np.random.default_rng(band))) for band in range(3)]
    result = denoise(np.dstack(bands))
    assert psnr(result.data, clean) > psnr(np.dstack([denoise(band).data for band in bands]), clean) - 1
    assert {event.values["band"] for event in result.events if event.type == "line"} == {0, 1, 2}


@pytest.mark.parametrize(
    ("damage", "archive", "least"),
    [
        (FaultNoise(p=0.05), JpegNoise(), 8),
        (FaultNoise(p=0.05), RescaleNoise(), 8),
        (FaultNoise(fault="dashes", p=0.05, height=(2, 8)), None, 8),
        (FaultNoise(fault="lost_track", height=(20, 40)), None, 12),
        (FaultNoise(fault="dead_element", height=(60, 90)), None, 12),
        (FadeNoise(p=0.02), None, 5),
    ],
)
def test_the_damage_of_real_links_goes(damage, archive, least):
    copies = landscape(256, 256), damage(landscape(256, 256), "lines").data
    clean, damaged = (archive(copy, "lines").data if archive else copy for copy in copies)
    assert psnr(denoise(damaged).data, clean) > psnr(damaged, clean) + least


def mosaic():
    picture = 12.0 * landscape()
    picture[30:60:2, 30:90:2] *= 2
    picture[31:60:2, 31:90:2] *= 0.2
    picture[::2, 1::2] *= 1.1
    return picture.astype(np.uint16)


def stars():
    random, points = np.random.default_rng(0), np.zeros((128, 160))
    points[10:120:22, 10:150:22] = random.uniform(3e3, 5e4, (5, 7))
    return random.poisson(500 + ndimage.gaussian_filter(points, 1.3)).astype(np.uint16)


def print_():
    page = Image.fromarray(landscape() // 4)
    for top, size in ((4, 11), (24, 16), (56, 48)):
        ImageDraw.Draw(page).text((0, top), "Pass 42 at noon, 137.1 MHz", 230, font_size=size)
    return as_bytes(ndimage.gaussian_filter(np.array(page, float), (0.4, 1)) + calm(128, 160) - 100)


def capitals():
    page = Image.fromarray(landscape() // 6)
    for top in range(0, 128, 34):
        ImageDraw.Draw(page).text((2, top), "LEFT HELIX 27", 235, font_size=28)
    return as_bytes(ndimage.gaussian_filter(np.array(page, float), 0.6) + calm(128, 160) - 100)


def few_photons():
    return np.random.default_rng(0).poisson(0.3, (128, 128)).astype(np.uint16)


def speckle():
    return (4.0 * landscape() * np.random.default_rng(0).gamma(4, 0.25, (128, 160))).astype(np.uint16)


def ramp():
    return np.add.outer(np.arange(128.0), 0.5 * np.arange(160))


@pytest.mark.parametrize("scene", [mosaic, stars, print_, capitals, few_photons, speckle, ramp])
def test_what_only_looks_like_damage_stays(scene):
    assert np.mean(denoise(scene()).data != scene()) < 0.001


def test_a_spike_in_a_computed_ramp_is_all_that_is_flagged():
    picture = ramp()
    picture[70, 90] += 80
    assert np.argwhere(denoise(picture).flags).tolist() == [[70, 90]]


@pytest.mark.parametrize("row", range(200, 204))
def test_damage_is_found_after_a_long_calm(row):
    """The network and the impulse detector both rest on calm rows."""
    clean = calm(320, 256)
    picture = with_fade(clean, slice(row + 60, row + 70), 20)
    picture[row, 100:124] += 50
    picture[row + 30, 17] += 40
    picture[row + 90 :, 200] = 0
    result = denoise(picture)
    assert abs(result.data - 100.0)[np.r_[: row + 60, row + 70 : 320]].max() < 12
    assert result.data[row + 60 : row + 70].std() < 8
    assert not result.flags[:row].any()


def test_dense_bright_impulses_are_found_where_nothing_is_calm():
    random = np.random.default_rng(0)
    clean = as_bytes(80 + 75 * ndimage.gaussian_filter(random.normal(size=(128, 256)), 1.3))
    assert psnr(denoise(as_bytes(one_sided(clean, random))).data, clean) > 24


def test_slanting_gaps_of_zeros_are_filled_and_the_scene_beside_them_stays():
    row, column = np.ogrid[:96, :128]
    lost = (row % 32 - 4 - column // 8 >= 0) & (row % 32 - 4 - column // 8 < 2 + column // 16) & (row >= 32)
    result = denoise(picture := calm() * ~lost)
    assert np.mean(result.flags[lost] & REPAIRED > 0) > 0.9
    assert np.array_equal(result.data[~lost], picture[~lost])


def test_null_values_stay_out_of_a_repair():
    picture = landscape().astype(np.float32) + 250
    picture[:, :10] = picture[30] = -9999
    picture[60:64], picture[64:66] = -999.3, -999.9
    result = denoise(picture)
    assert (result.flags[picture < 0] & MISSING).all()
    assert np.array_equal(result.data[:, :10], picture[:, :10])
    assert result.data[:, 10:].min() > 250


@pytest.mark.parametrize("replace", ["none", "missing"])
def test_estimates_are_made_only_if_they_are_wanted(replace):
    picture = with_fade(landscape(width=320), slice(90, 100), 30).astype(float)
    picture[30], picture[60] = 250, np.roll(picture[60], 70)
    result = denoise(picture, replace=replace)
    damaged = result.flags & DAMAGED > 0
    assert damaged[[30, 60, 95]].mean() > 0.9
    np.testing.assert_array_equal(result.data, np.where(damaged & (replace == "missing"), np.nan, picture))


@pytest.mark.parametrize("shape", [(0, 5), (1, 1), (1, 40), (2, 2), (40, 1), (3, 17)])
@pytest.mark.parametrize("settings", [{}, {"smooth": True, "destripe": True}])
def test_tiny_level_pictures_pass_unchanged(shape, settings):
    picture = np.full(shape, 9, np.uint8)
    result = denoise(picture, **settings)
    assert np.array_equal(result.data, picture)
    assert not result.flags.any()


LOSSES = {
    "a row": np.s_[50:51],
    "8 rows": np.s_[48:56],
    "16 rows": np.s_[48:64],
    "part of a row": np.s_[50:51, 30:90],
    "part of 8 rows": np.s_[48:56, 112:],
    "the top rows": np.s_[:4],
    "part of the top 8 rows": np.s_[:8, :56],
    "the last rows": np.s_[-3:],
}


@pytest.mark.parametrize("fill", [0, np.nan])
@pytest.mark.parametrize("name", LOSSES)
def test_short_losses_are_filled(name, fill):
    clean, lost = landscape(), np.zeros((128, 160), bool)
    lost[LOSSES[name]] = True
    result = denoise(np.where(lost, fill, clean))
    assert np.array_equal(result.flags & (MISSING | REPAIRED) == MISSING | REPAIRED, lost)
    assert np.mean(abs(result.data - clean.astype(float))[lost]) < 20


@pytest.mark.parametrize("fill", [0, np.nan])
@pytest.mark.parametrize(("height", "max_gap"), [(64, 16), (17, 16), (8, 4), (1, 0)])
def test_losses_beyond_max_gap_are_flagged_and_left(height, max_gap, fill):
    picture = landscape().astype(float)
    picture[40 : 40 + height] = fill
    result = denoise(picture, max_gap=max_gap)
    assert np.array_equal(result.data, picture, equal_nan=True)
    assert (result.flags[40 : 40 + height] & (MISSING | REPAIRED) == MISSING).all()


def test_more_delay_lets_a_longer_gap_be_bridged():
    picture = np.tile(np.arange(50.0, 178)[:, None], 40)
    lost = np.where((picture >= 90) & (picture < 130), np.nan, picture)
    np.testing.assert_allclose(denoise(lost, max_gap=40, max_delay=64).data, picture, atol=0.1)


@pytest.mark.parametrize("destripe", [False, True])
@pytest.mark.parametrize("bright", [np.s_[48:], np.s_[:, 64:], np.s_[40:46, 20:90], np.s_[20:60, 60:64]])
@pytest.mark.parametrize("noisy", [False, True])
def test_a_horizon_or_a_bar_is_real(bright, destripe, noisy):
    picture = calm() if noisy else np.full((96, 128), 100, np.uint8)
    picture[bright] += 90
    result = denoise(picture, destripe=destripe)
    assert np.array_equal(result.data, picture)
    assert not (result.flags & DAMAGED).any()


def test_black_space_and_saturated_cloud_are_no_damage():
    picture = as_bytes(2.2 * landscape().astype(float) - 150)
    assert min(np.mean(picture == 0), np.mean(picture == 255)) > 0.02
    assert np.count_nonzero(denoise(picture).flags) <= 20


def test_a_broken_column_is_repaired_with_destripe():
    clean = landscape()
    damaged = clean.copy()
    damaged[:, 70] = 250
    result = denoise(damaged, destripe=True)
    assert (result.flags[48:, 70] == LINE | REPAIRED).all()
    assert np.mean(abs(result.data - clean.astype(int))[48:, 70]) < 3


def test_sensitivity_moves_the_balance():
    picture = as_bytes(landscape() + 3 * np.random.default_rng(0).standard_t(2, (128, 160)))
    counts = [np.count_nonzero(denoise(picture, sensitivity=value).flags) for value in (0.1, 0.5, 1, 2, 10)]
    assert counts == sorted(set(counts))


@pytest.mark.parametrize("destripe", [False, True])
@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("max_delay", [None, 1, 2, 3, 7, 31, 1000])
def test_rows_leave_within_the_delay_and_damage_still_goes(max_delay, smooth, destripe):
    picture = calm(128)
    picture[20, 30], picture[40] = 250, np.random.default_rng(0).integers(0, 256, 128)
    part = Denoise(smooth=smooth, destripe=destripe, max_delay=max_delay).stream("lines").push(picture)
    assert len(picture) - len(part.data) <= (max_delay or (64 if smooth else 32))
    assert abs(part.data - 100.0).max() < 15
    assert list(reported(part)) == [40]


@pytest.mark.parametrize("settings", [{"max_delay": 1}, {"smooth": True, "destripe": True, "max_delay": 12}])
def test_it_conforms(settings):
    check_node(Denoise(**settings), kinds=["lines"], dtypes=["uint8"])


def received(data, name):
    picture = np.array(Image.open(data / "received" / name))
    return picture, denoise(picture)


def test_lost_packets_are_filled_and_an_outage_is_left(data):
    picture, result = received(data, "lrpt_meteor_ir.png")
    assert np.mean(result.flags[picture == 0] & MISSING > 0) > 0.99
    assert np.mean(result.flags[picture > 0] & DAMAGED > 0) < 0.0001
    assert (result.data[40:800] > 0).all()
    assert not result.data[850:1000].any()


def test_a_weather_chart_keeps_its_ink(data):
    picture, result = received(data, "wefax_4608khz.png")
    assert np.mean(result.data[24:1310][picture[24:1310] < 64] < 128) > 0.985  # Some of the dark is noise.
