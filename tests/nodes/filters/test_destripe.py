import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage

from pictures import as_bytes, calm, chart, landscape, psnr
from streamfilt.node import LINE, MISSING
from streamfilt_nodes import Destripe

ROWS, COLUMNS = (128, 1), (1, 160)


def destripe(picture, **settings):
    return Destripe(**settings)(picture, "lines")


def offsets(shape, sigma):
    return np.random.default_rng(1).normal(0, sigma, shape)


def roughness(profile):
    return np.std((profile - ndimage.uniform_filter1d(profile, 5))[8:-8])


@pytest.mark.parametrize("shapes", [[ROWS], [COLUMNS], [ROWS, COLUMNS]])
def test_offsets_are_evened_out(shapes):
    clean = landscape()
    striped = clean + sum(offsets(shape, 6) for shape in shapes)
    assert psnr(destripe(striped).data[32:], clean[32:]) > psnr(striped, clean) + 6


def test_gains_are_evened_out_better_than_any_offsets_could():
    clean = np.linspace(20, 220, 160) + calm(128, 160) - 100
    striped = clean * (1 + offsets(ROWS, 0.05))
    best_offsets = striped - (striped - clean).mean(axis=1, keepdims=True)
    assert psnr(destripe(striped).data[16:], clean[16:]) > psnr(best_offsets, clean)


@pytest.mark.parametrize("line", [np.s_[70], np.s_[70:72], np.s_[:, 70]])
def test_a_lone_line_is_evened_out_and_nothing_else_changes(line):
    clean = calm(128, 160)
    striped = clean.copy()
    striped[line] += 30
    result = destripe(striped)
    assert np.array_equal(result.data[striped == clean], clean[striped == clean])
    assert abs(result.data - clean.astype(int))[48:].max() <= 3
    assert result.events[-1].values["destriped"] == np.count_nonzero(result.data != striped)


def test_a_column_that_fits_no_gain_is_flagged_and_left():
    picture = landscape()
    picture[:, 70] = 250
    result = destripe(picture)
    assert np.array_equal(np.flatnonzero(result.flags.any(axis=0)), [70])
    assert (result.flags[48:, 70] == LINE).all()
    assert np.array_equal(result.data[48:], picture[48:])


def test_stripes_below_one_count_go_from_integers():
    striped = as_bytes(np.random.default_rng(0).normal(100, 1, (400, 160)) + offsets(COLUMNS, 0.2))
    assert roughness(destripe(striped).data[100:].mean(axis=0)) < 0.6 * roughness(striped[100:].mean(axis=0))


@pytest.mark.parametrize("seed", range(3))
def test_a_clean_picture_is_unchanged(seed):
    assert np.array_equal(destripe(landscape(seed=seed)).data, landscape(seed=seed))


@pytest.mark.parametrize("blank", [0, -9999, np.nan])
def test_a_no_data_border_stays_and_has_no_say(blank):
    row, column = np.ogrid[:128, :160]
    outside = (column < 20 + row // 4) | (column > 150) | (row < 5)
    clean = landscape()
    striped = clean + offsets(ROWS, 6) + offsets(COLUMNS, 6)
    result = destripe(np.where(outside, blank, striped)).data
    np.testing.assert_array_equal(result[outside], blank)
    unseen = Destripe()(striped, "lines", flags=(outside * MISSING).astype(np.uint8)).data
    assert np.array_equal(result[~outside], unseen[~outside])
    assert psnr(result[~outside], clean[~outside]) > psnr(striped, clean) + 4


def test_with_no_look_ahead_rows_stay_as_they_are():
    striped = calm(128, 160) + offsets(ROWS, 6)
    assert np.array_equal(destripe(striped, look_ahead=0).data, striped)


def test_real_stripes_go(data):
    picture = np.array(Image.open(data / "received/lunar_orbiter_striping.png"))
    assert roughness(destripe(picture).data.mean(axis=1)) < 0.4 * roughness(picture.mean(axis=1))


@pytest.mark.parametrize("shape", [ROWS, COLUMNS])
@pytest.mark.parametrize("sigma", [1.5, 4])
@pytest.mark.parametrize("bright", [np.s_[64:], np.s_[:, 50:110], np.s_[40:90, 50:80]])
def test_edges_on_a_level_scene_never_make_it_worse(bright, sigma, shape):
    clean = calm(128, 160).astype(float)
    clean[bright] += 25
    striped = clean + offsets(shape, sigma)
    assert psnr(destripe(striped).data, clean) > psnr(striped, clean) + 2


def patterns():
    row, column = np.ogrid[:128, :160]
    page = Image.new("L", (160, 128), 235)
    ImageDraw.Draw(page).text((2, 2), "Gale warning, sea 4 to 5 m, rain\n" * 9, 20, font_size=11)
    return {
        "print": np.array(page),
        "chart": 0.9 * chart(128, 160),
        "grid": np.where((row % 16 == 5) | (column % 16 == 5), 130, 230),
        "sync bars": np.where(column < 40, 10 + column // 2 % 2 * 220, landscape()),
        "fence": np.where(column % 12 < 3, 210, landscape()),
        "blinds": np.where(row % 9 < 4, 210, landscape()),
    }


@pytest.mark.parametrize("name", patterns())
@pytest.mark.parametrize("blur", [0, 0.5])
def test_a_scenes_own_pattern_stays_with_stripes_or_without(name, blur):
    clean = ndimage.gaussian_filter(patterns()[name].astype(float), blur) + calm(128, 160) - 100
    assert psnr(destripe(clean).data, clean) > 48
    striped = clean + offsets(COLUMNS, 4)
    assert psnr(destripe(striped).data, clean) > psnr(striped, clean)


def test_columns_far_down_a_picture_are_evened_out_however_it_is_cut():
    clean = landscape(1300, 48)
    striped = clean + offsets((1, 48), 4)
    stream = Destripe().stream("lines")
    parts = [*(stream.push(part).data for part in np.array_split(striped, 70)), stream.close().data]
    assert np.array_equal(np.concatenate(parts), destripe(striped).data)
    assert psnr(np.concatenate(parts)[1000:], clean[1000:]) > psnr(striped, clean) + 6
