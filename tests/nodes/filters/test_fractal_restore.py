import numpy as np
import pytest
from PIL import Image

import oracles
from oracles import landscape
from streamfilt.node import MISSING, REPAIRED, SPIKE
from streamfilt.testing import check_node
from streamfilt_nodes import ErrorScore, FractalRestore


def damage(clean, sigma):
    random = np.random.default_rng(0)
    x = clean + sigma * random.standard_normal(clean.shape)
    mask = random.random(x.shape) < 0.01
    mask[5::10] = True
    return np.where(mask, random.integers(0, 256, x.shape), x), mask


def stripes(shape):
    row, column = np.ogrid[: shape[0], : shape[1]]
    return landscape(shape, sigma=1, seed=3) + 30 * ((row + 2 * column) // 17 % 2)


@pytest.mark.parametrize(
    ("shape", "sigma", "settings"),
    [
        ((61, 33), 3, {}),
        ((291, 14), 3, {"distance": 9, "contraction": 0.5}),
        ((150, 21), 0, {"distance": 8, "iterations": 3, "max_error": 8, "fill": "linear"}),
        ((40, 31), 3, {"step": 6, "domain_step": 3, "max_error": 1000}),
    ],
)
def test_the_band_search_equals_the_plain_method(shape, sigma, settings):
    x, mask = damage(stripes(shape), sigma)
    mask[20:24, 3:12] = True
    node = FractalRestore(noise=sigma, **settings)
    guess = oracles.column_fill(x, mask, 2 if node.fill == "cubic" else 1)
    search = node.domain_step, node.distance, node.step, node.iterations, node.contraction
    expected = oracles.fractal_restore(x, mask, guess, sigma, node.max_error or 1.6 * sigma, *search)
    result = node(x, flags=mask)
    np.testing.assert_allclose(result.data, expected, atol=1e-6)
    assert np.array_equal(result.flags, mask * (SPIKE | REPAIRED))


def test_the_frame_search_equals_the_papers_method():
    x, mask = damage(stripes((42, 42)), 3)
    node = FractalRestore(noise=3, search="frame", domains=300, fill="mean", iterations=4)
    expected = oracles.fractal_restore(x, mask, oracles.masked_mean(x, mask), 3, 4.8, 6, 99, iterations=4)
    np.testing.assert_allclose(node(x, flags=mask).data, expected, atol=1e-6)


def test_with_no_noise_only_flagged_pixels_change():
    x, mask = damage(stripes((40, 40)), 0)
    assert np.array_equal(FractalRestore(noise=0)(x, flags=mask).data != x, mask)


def test_the_result_follows_scale_and_offset():
    x, mask = damage(stripes((40, 40)), 3)
    expected = FractalRestore()(x, flags=mask).data
    np.testing.assert_allclose(FractalRestore()(x * 1e-9, flags=mask).data * 1e9, expected, atol=1e-6)
    np.testing.assert_allclose(FractalRestore()(x + 1e6, flags=mask).data - 1e6, expected, atol=1e-6)


def test_a_flat_picture_stays_flat_and_a_deep_hole_stays_missing():
    x = np.full((70, 30), 0.1)
    x[20:50] = np.nan
    result = FractalRestore(noise=1)(x)
    assert (np.delete(result.data, np.s_[28:42], axis=0) == 0.1).all()
    assert (result.flags[28:42] == MISSING).all()


def test_a_picture_too_small_for_a_domain_takes_the_fallback():
    x, mask = damage(stripes((11, 30)), 3)
    expected = oracles.interval_mean(oracles.column_fill(x, mask, 2), 3, 6)
    np.testing.assert_allclose(FractalRestore(noise=3)(x, flags=mask).data, expected)


@pytest.mark.parametrize(
    "settings",
    [
        {"search": "frame", "frame_rows": 30, "domains": 100},
        {"noise": 0, "distance": 6, "iterations": 2, "step": 3},
    ],
)
def test_other_variants_keep_the_engines_promises(settings):
    check_node(FractalRestore(**settings), dtypes=["float32"])


def test_the_errors_on_cameraman_are_the_expected_ones(data):
    clean = np.asarray(Image.open(data / "clean/cameraman.png"), float)
    x, mask = damage(clean, 5)
    result = FractalRestore(noise=5)(x, flags=mask)
    errors = [
        ErrorScore(region=region)(result, reference=clean).metrics["rmse"]
        for region in ("all", "edges", "damaged")
    ]
    assert errors == pytest.approx([5.087, 8.290, 11.344], rel=0.01)
