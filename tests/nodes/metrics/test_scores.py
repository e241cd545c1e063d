import numpy as np
import pytest

from streamfilt import LINE, MISSING, REPAIRED, SPIKE, InputError
from streamfilt.testing import check_node
from streamfilt_nodes import ErrorScore, FlagScore, LineNoise, Tally


def test_errors_follow_their_formulas_without_wrapping_round():
    test, reference = np.random.default_rng(0).integers(0, 256, (2, 30, 20), np.uint8)
    error = test.astype(float) - reference
    expected = {
        "mae": np.abs(error).mean(),
        "mse": np.mean(error**2),
        "rmse": np.sqrt(np.mean(error**2)),
        "psnr": 10 * np.log10(255**2 / np.mean(error**2)),
        "relative_error": np.linalg.norm(error) / np.linalg.norm(reference.astype(float)),
        "values": 600,
    }
    metrics = ErrorScore()(test, "lines", reference=reference).metrics
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)


def test_missing_values_are_left_out_of_the_error():
    metrics = ErrorScore()([1, np.nan, 3, 4], reference=[1, 2, np.inf, 4]).metrics
    assert (metrics["values"], metrics["mse"], metrics["psnr"]) == (2, 0, np.inf)


def test_running_scores_cover_all_rows_so_far():
    events = ErrorScore(every=2)([1.0, 1, 3, 3, 7], reference=np.zeros(5)).events
    assert [(event.row, event.values["mae"], "final" in event.values) for event in events] == [
        (1, 1, False),
        (3, 2, False),
        (5, 3, True),
    ]


def test_flags_are_scored_against_the_true_mask():
    noisy = LineNoise(every=4)(np.zeros((8, 10), np.uint8), "lines")  # rows 2 and 6
    flags = np.zeros((8, 10), np.uint8)
    flags[2], flags[3, :2], flags[6, :2] = LINE, SPIKE, SPIKE | REPAIRED
    by_value, by_row = (FlagScore(per=per)(noisy, flags=flags).metrics for per in ("value", "row"))
    assert (by_value["precision"], by_value["recall"]) == (12 / 14, 12 / 20)
    assert (by_row["precision"], by_row["recall"]) == (1, 0.5)


def test_scoring_flags_needs_a_true_mask():
    with pytest.raises(InputError, match="no true mask"):
        FlagScore()([1.0])


def test_flags_are_counted_per_channel():
    flags = [[SPIKE | REPAIRED, MISSING], [SPIKE, MISSING]]
    tally = Tally()(np.zeros((2, 2)), "samples", flags=flags).metrics
    assert [tally[name] for name in ("spike", "missing", "repaired", "left")] == [
        [2, 0],
        [0, 2],
        [1, 0],
        [1, 2],
    ]


@pytest.mark.parametrize("cls", [ErrorScore, FlagScore, Tally])
def test_running_scores_do_not_depend_on_block_cuts(cls):
    assert check_node(cls(every=7), dtypes=["float64"]) is None
