import numpy as np
import pytest

from pictures import as_bytes, calm, chart, landscape
from streamfilt.node import LINE, REPAIRED
from streamfilt_nodes import Realign

CLEAN = landscape(width=320)


def slipped(picture, rows, shift):
    picture = picture.copy()
    picture[rows] = np.roll(picture[rows], shift, axis=1)
    return picture


@pytest.mark.parametrize("bands", [1, 3])
@pytest.mark.parametrize(("height", "shift"), [(1, 70), (3, -9), (12, 150)])
def test_slipped_rows_are_moved_back_exactly(height, shift, bands):
    clean = CLEAN if bands == 1 else np.dstack([CLEAN, 255 - CLEAN, CLEAN // 2])
    result = Realign()(slipped(clean, slice(60, 60 + height), shift), "lines")
    assert np.array_equal(result.data, clean)
    assert (result.flags[60 : 60 + height] == LINE | REPAIRED).all()
    found = {event.row: event.values["shift"] for event in result.events if event.type == "line"}
    assert found == dict.fromkeys(range(60, 60 + height), shift)


def test_a_slip_that_lasts_is_accepted_and_so_is_its_end():
    picture = slipped(CLEAN, slice(40, 90), 60)
    result = Realign(longest=8)(picture, "lines")
    assert np.flatnonzero(result.flags.any(axis=1)).tolist() == list(range(40, 48))
    assert np.array_equal(result.data[48:], picture[48:])


def test_patterns_that_match_themselves_at_a_shift_stay():
    row, column = np.ogrid[:96, :128]
    bricks = calm() + 60 * ((column + 16 * (row // 12)) // 16 % 2)
    wire = calm() + 90 * (row - 40 == column // 12)
    for picture in (bricks, wire, chart(), CLEAN):
        assert not Realign()(picture.astype(np.uint8), "lines").flags.any()


def test_good_rows_do_not_follow_one_that_was_moved_to_match_a_missed_slip():
    random = np.random.default_rng(0)
    picture = as_bytes(CLEAN + random.normal(0, 15, 320))
    picture[55:60] = random.integers(0, 256, (5, 320))  # It hides the slip that follows.
    picture = slipped(slipped(picture, slice(60, 66), 40), slice(66, 67), 4)
    assert np.array_equal(Realign()(picture, "lines").data[67:], picture[67:])
