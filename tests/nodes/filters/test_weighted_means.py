import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import oracles
from oracles import landscape, weighted_mean
from streamfilt.node import InputError
from streamfilt_nodes import (
    GaussianGeometricMean,
    GaussianMean,
    GeometricMean,
    HyperbolicMean,
    Median,
    PowerMean,
)

MEANS = [HyperbolicMean, PowerMean, GeometricMean, GaussianMean, GaussianGeometricMean]


@given(
    st.tuples(st.integers(1, 12), st.integers(1, 12)),
    st.sampled_from(["samples", "lines"]),
    st.sampled_from([1, 3, 7]),
    st.sampled_from([0.001, 2, 16, -16, 900]),
    st.sampled_from([1e-9, 1, 1e9]),
)
def test_positive_input_gives_the_formulas(shape, kind, window, exponent, unit):
    x = unit * np.random.default_rng(shape).uniform(0.1, 355, shape)
    if window > 1 and min(shape) > 2:
        x[1, 1] = np.nan
    v, scale = oracles.windows(x, window, kind), 255 * unit
    gaussian = -exponent * (v / scale) ** 2
    for node, expected in [
        (HyperbolicMean(window=window, alpha=exponent), weighted_mean(v, -exponent * np.log(v))),
        (PowerMean(window=window, beta=exponent), oracles.power_mean(v, exponent)),
        (PowerMean(window=window, beta=0), np.exp(np.nanmean(np.log(v), axis=-1))),
        (GeometricMean(window=window), np.exp(np.nanmean(np.log(v), axis=-1))),
        (GaussianMean(window=window, alpha=exponent, scale=scale), weighted_mean(v, gaussian)),
        (
            GaussianGeometricMean(window=window, alpha=exponent, scale=scale),
            np.exp(weighted_mean(np.log(v), gaussian)),
        ),
    ]:
        np.testing.assert_allclose(node(x, kind).data, expected, rtol=1e-9)


@pytest.mark.parametrize(("dtype", "window"), [("uint8", 3), ("uint8", 5), ("uint16", 3)])
@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (20, 67)])
def test_integers_give_the_rounded_formula_with_zero_taken_as_one(dtype, window, shape):
    x = np.random.default_rng(0).integers(0, 256, shape).astype(dtype)
    v = np.maximum(oracles.windows(x, window), 1)
    out = HyperbolicMean(window=window)(x, "lines").data
    assert np.abs(out - weighted_mean(v, -16 * np.log(v))).max() <= 0.5 + 1e-9


@pytest.mark.parametrize("cls", MEANS)
@pytest.mark.parametrize("removes", ["bright", "dark"])
def test_zeros_and_negative_values_give_finite_results(cls, removes):
    x = np.array([0, 0, 0, -5, 3, 0, 1e300, 1e-300, -1e300, 4, 0, 7.0])
    assert np.isfinite(cls(removes=removes)(x).data).all()


def test_a_float_zero_counts_as_one_or_as_the_least_positive_value():
    assert GeometricMean()(np.array([8, 0, 8.0])).data[1] == pytest.approx(4)
    assert GeometricMean()(np.array([0.25, 0, 0.25])).data[1] == pytest.approx(0.25)
    assert GeometricMean(floor=27)(np.array([64, 0, 8.0])).data[1] == pytest.approx(36)
    assert not GeometricMean()(np.zeros(3)).data.any()


@pytest.mark.parametrize("cls", MEANS)
@pytest.mark.parametrize(("removes", "sign"), [("bright", 1), ("dark", -1)])
@pytest.mark.parametrize("dtype", ["uint8", "float64"])
def test_impulses_of_the_chosen_sign_are_removed(cls, removes, sign, dtype):
    clean = 128 + sign * (landscape(sigma=0) / 2 - 110)
    noisy = (clean + sign * 150 * (np.random.default_rng(0).random(clean.shape) < 0.4)).astype(dtype)
    left = np.abs(cls(removes=removes)(noisy, "lines").data - clean).mean() / np.abs(noisy - clean).mean()
    assert left < {GeometricMean: 0.9, PowerMean: 0.15}.get(cls, 0.05)


@pytest.mark.parametrize("cls", MEANS)
def test_an_offset_makes_signed_data_usable(cls):
    x = np.random.default_rng(0).normal(0, 10, 40)
    np.testing.assert_allclose(cls(offset=100)(x).data, cls()(x + 100).data - 100, atol=1e-9)


def test_the_offset_can_come_from_the_range():
    x = np.array([-30000, -30000, 9000, -30000, -30000], np.int16)
    assert (HyperbolicMean(offset="range")(x).data == -30000).all()


def test_negative_values_bring_one_warning(caplog):
    stream = HyperbolicMean().stream()
    for _ in range(3):
        stream.push([-1.0, -2.0, -3.0])
    assert caplog.text.count("give an offset") == 1


def test_an_exponent_out_of_range_is_refused_with_its_limits():
    with pytest.raises(InputError, match="from -1000 to 1000"):
        HyperbolicMean(alpha=5000)


def test_the_errors_on_lena_are_the_published_ones(data):
    clean = np.asarray(Image.open(data / "clean/lena.png"), float)
    noisy = clean + 100 * (np.random.default_rng(0).random(clean.shape) < 0.4)
    filters = Median(), HyperbolicMean(), GaussianMean(scale=255), GaussianGeometricMean(scale=255)
    errors = [np.abs(node(noisy, "lines").data - clean).mean() / 255 for node in filters]
    assert errors == pytest.approx([0.1139, 0.0246, 0.0203, 0.0187], rel=0.01)


@pytest.mark.parametrize("node", [HyperbolicMean(), HyperbolicMean(window=5, alpha=-3, floor=2.3)])
def test_bytes_get_the_rounded_means_of_floats_even_near_a_half(node):
    x = np.random.default_rng(0).integers(100, 256, (400, 1100), np.uint8)
    x[:5, :5] = 1
    exact = node(x.astype(np.float64), "lines").data
    assert np.count_nonzero(np.abs(exact % 1 - 0.5) < 1e-5) > 3
    np.testing.assert_array_equal(node(x, "lines").data, np.rint(exact))
