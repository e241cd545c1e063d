import numpy as np

from streamfilt import MISSING, REPAIRED, SPIKE
from streamfilt_nodes import Convert, SideBySide


def test_integers_round_and_saturate_and_nan_stays_missing():
    result = Convert(dtype="uint8", gain=2, offset=1)([-9, 0.3, 200, np.nan])
    assert (result.data.dtype, result.data.tolist()) == (np.uint8, [0, 2, 255, 0])
    assert result.flags.tolist() == [0, 0, 0, MISSING]


def test_a_value_too_large_for_the_new_type_becomes_missing():
    assert Convert(dtype="float32")([1e300, 1]).flags.tolist() == [MISSING, 0]


def test_side_by_side_shows_before_flags_and_after():
    after, before = np.full((1, 2), 40, np.uint8), np.full((1, 2), 200, np.uint8)
    picture = SideBySide()(after, flags=[[SPIKE | REPAIRED, 0]], before=before).data[0].tolist()
    assert [picture[column] for column in (0, 10, 11, -1)] == [[200] * 3, [255, 200, 40], [10] * 3, [40] * 3]
