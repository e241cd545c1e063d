import numpy as np
import pytest

from streamfilt.node import MISSING
from streamfilt.testing import check_node
from streamfilt_nodes import LocalPolynomial


def noise(size):
    return np.random.default_rng(0).normal(size=size)


def brute_force(values, sigma, look_ahead):
    """Fit every window by least squares, and add up the weighted fits."""
    total, weights = values.copy(), np.ones(len(values))
    least = {(start, 1): 4 for start in range(len(values))}
    for size in 2 ** np.arange(1, 9):
        for start in range(len(values) - size + 1):
            window = values[start : start + size]
            bases = [np.vander(np.linspace(-1, 1, size), terms) for terms in (1, 2, 3)]
            fits = [basis @ np.linalg.lstsq(basis, window, rcond=None)[0] for basis in bases]
            costs = [np.sum((window - fit) ** 2) / sigma**2 + 4 * (k + 1) for k, fit in enumerate(fits)]
            half = size // 2
            best = least[start, size] = min(*costs, least[start, half] + least[start + half, half])
            shares = np.ones(size)
            if size > look_ahead + 1:
                shares = (np.arange(size) == size - 1 - look_ahead) * (look_ahead + 1)
            for terms, (fit, cost) in enumerate(zip(fits, costs, strict=True), start=1):
                weight = shares * size**1.5 / terms * (1 + (cost - best) / 48) ** -16
                total[start : start + size] += weight * fit
                weights[start : start + size] += weight
    return total / weights


@pytest.mark.parametrize(("rows", "look_ahead"), [(1, 63), (2, 63), (7, 0), (90, 5), (330, 63)])
def test_it_equals_the_brute_force_mix(rows, look_ahead):
    values = noise(rows) + np.arange(rows) / 20 + 9 * (np.arange(rows) > 40)
    result = LocalPolynomial(noise=1, look_ahead=look_ahead)(values)
    np.testing.assert_allclose(result.data, brute_force(values, 1, look_ahead), atol=1e-6)


def test_a_step_stays_sharp_while_the_noise_goes():
    clean = np.repeat([0, 20], 1500)
    error = LocalPolynomial()(clean + noise(3000)).data - clean
    assert error.std() < 0.15
    assert abs(error[1490:1510]).max() < 0.7


def test_it_follows_a_change_in_the_noise():
    sigma = np.repeat([0.01, 1], 2000)
    error = LocalPolynomial()(sigma * noise(4000)).data / sigma
    assert max(error[:1900].std(), error[2500:].std()) < 0.2


def test_scale_and_offset_carry_through():
    values = noise(1000)
    smooth = LocalPolynomial()(values).data
    np.testing.assert_allclose(LocalPolynomial()(values * 1e-9).data * 1e9, smooth, atol=1e-6)
    np.testing.assert_allclose(LocalPolynomial()(values + 1e6).data - 1e6, smooth, atol=1e-6)


def test_missing_values_stay_and_are_left_out():
    values = noise(1000)
    values[500:530] = np.nan
    result = LocalPolynomial()(values)
    assert np.array_equal(np.isnan(result.data), result.flags == MISSING)
    assert np.nanstd(result.data) < 0.2


def test_noisy_integers_are_smoothed_in_their_own_type():
    result = LocalPolynomial()(np.round(1000 + 5 * noise(1000)).astype(np.uint16))
    assert result.data.dtype == np.uint16
    assert result.data.std() < 1


def test_no_noise_changes_nothing():
    values = noise(300)
    assert np.array_equal(LocalPolynomial(noise=0)(values).data, values)


def test_it_conforms_with_no_look_ahead():
    check_node(LocalPolynomial(look_ahead=0), dtypes=["float64"])
