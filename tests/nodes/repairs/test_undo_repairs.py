import numpy as np
import pytest

from streamfilt import denoise
from streamfilt.node import MISSING, REPAIRED, SPIKE


@pytest.mark.parametrize(("dtype", "blank"), [("uint8", 0), ("float64", np.nan)])
def test_a_picture_can_be_flagged_only_or_have_its_damage_blanked(dtype, blank):
    picture = np.random.default_rng(0).normal(100, 2, (40, 48)).astype(dtype)
    picture[20, 30] = 250
    flagged, blanked = (denoise(picture, "lines", replace=how) for how in ("none", "missing"))
    assert np.array_equal(flagged.data, picture)
    assert flagged.flags[20, 30] == SPIKE
    assert not (flagged.flags & REPAIRED).any()
    assert blanked.flags[20, 30] == SPIKE | MISSING
    assert np.array_equal(blanked.data, np.where(flagged.flags, blank, picture), equal_nan=True)
