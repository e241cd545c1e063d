import numpy as np
import pytest

from streamfilt.testing import check_node
from streamfilt_nodes import GaussianNoise, ImpulseNoise, LineNoise, RandomValuedNoise, SaltPepperNoise

GREY = np.full((1000, 200), 100, np.uint8)


def runs_of(mask):
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def test_gaussian_noise_is_white_with_the_given_spread_and_is_no_damage():
    result = GaussianNoise(sigma=3)(np.zeros(200_000))
    x = result.data
    assert (x.mean(), x.std(), np.mean(x[1:] * x[:-1]) / 9) == pytest.approx((0, 3, 0), abs=0.02)
    assert np.mean(np.abs(x) > 6) == pytest.approx(0.0455, abs=0.002)
    assert result.truth is None


def test_impulses_come_with_each_sign_at_its_own_rate():
    result = ImpulseNoise(amplitude=200, p=0.2, q=0.05)(GREY.astype(float), "lines")
    assert [np.mean(result.data == level) for level in (300, -100)] == pytest.approx([0.2, 0.05], abs=0.003)
    np.testing.assert_array_equal(result.truth, result.data != 100)
    assert not result.flags.any()


def test_integers_saturate():
    assert set(ImpulseNoise(amplitude=200, p=0.5, q=0.5)(GREY, "lines").data.flat) == {0, 255}


def test_random_values_cover_the_range_evenly():
    result = RandomValuedNoise(p=0.5, range=(10, 13))(GREY, "lines")
    assert np.bincount(result.data[result.truth])[10:] / GREY.size == pytest.approx([0.125] * 4, abs=0.003)


def test_salt_and_pepper_take_the_ends_of_the_types_range():
    data = SaltPepperNoise(p=0.4, salt=0.25)(GREY, "lines").data
    assert [np.mean(data == level) for level in (255, 0)] == pytest.approx([0.1, 0.3], abs=0.004)


def test_the_seed_chooses_the_noise():
    first, again, other = (RandomValuedNoise(seed=seed)(GREY, "lines").data for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


def test_true_masks_add_up_along_a_chain():
    first = SaltPepperNoise(p=0.1)(GREY, "lines")
    second = ImpulseNoise(p=0.1, amplitude=7)(first)
    np.testing.assert_array_equal(second.truth, second.data != 100)


def test_every_tenth_row_can_be_set_to_one_value():
    result = LineNoise(every=10, value=0)(GREY, "lines")
    expected = GREY.copy()
    expected[5::10] = 0
    np.testing.assert_array_equal(result.data, expected)


def test_a_run_is_one_stretch_within_its_limits_at_one_level():
    result = LineNoise(shape="runs", p=0.5, fill="constant", length=(5, 9))(GREY, "lines")
    hit = np.flatnonzero(result.truth.any(axis=1))
    assert {tuple(runs_of(result.truth[row])) for row in hit} == {(length,) for length in range(5, 10)}
    assert all(len(set(result.data[row, result.truth[row]])) == 1 for row in hit)


def test_a_burst_is_whole_adjacent_rows():
    truth = LineNoise(shape="bursts", every=20, height=(2, 4))(GREY, "lines").truth
    assert (truth.any(axis=1) == truth.all(axis=1)).all()
    assert set(runs_of(truth[:, 0])) == {2, 3, 4}


@pytest.mark.parametrize("shape", ["runs", "bursts"])
def test_runs_and_bursts_do_not_depend_on_block_cuts(shape):
    assert check_node(LineNoise(shape=shape, p=0.2, fill="constant"), dtypes=["uint8"]) is None
