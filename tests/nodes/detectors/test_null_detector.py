import numpy as np
import pytest

from pictures import landscape
from streamfilt.node import MISSING
from streamfilt_nodes import NullDetector


@pytest.mark.parametrize(
    ("dtype", "null"), [("float32", -3.4028227e38), ("float32", -999.3), ("int16", -32768), ("uint16", 65531)]
)
@pytest.mark.parametrize("area", [np.s_[:, :10], np.s_[:30], np.s_[50:], np.s_[40:44, 20:90]])
def test_null_values_are_missing_wherever_they_lie(dtype, null, area):
    picture = landscape().astype(dtype) + 250
    picture[area] = null
    assert np.array_equal(
        NullDetector()(picture, "lines").flags, (picture == picture[area].flat[0]) * MISSING
    )


def test_saturation_and_a_scene_that_passes_through_such_values_are_real():
    row, column = np.ogrid[:128, :160]
    star = np.minimum(500 + 3e5 * np.exp(-((row - 60) ** 2 + (column - 70) ** 2) / 60), 65535).astype(
        np.uint16
    )
    for picture in (star, landscape().astype(np.int16) - 1100, landscape().astype(np.uint16) + 9900):
        assert not NullDetector()(picture, "lines").flags.any()
