import numpy as np
import pytest

from streamfilt.node import Reading
from streamfilt_nodes import Scene, Signal

SOURCES = [(Scene, {"width": 60})] + [
    (Signal, {"shape": shape, "channels": 3, "period": 20})
    for shape in ("sine", "steps", "ramps", "chirp", "mixed")
]


@pytest.mark.parametrize(("cls", "parameters"), SOURCES)
def test_a_seed_gives_one_stream_within_its_range_for_any_block_size(cls, parameters):
    def rows(**more):
        info, *blocks = cls(rows=150, **parameters, **more).read(Reading())
        data = np.concatenate([block.data for block in blocks])
        assert (data.shape, data.dtype) == ((150, info.width), info.dtype)
        assert info.value_range[0] <= data.min() < data.max() <= info.value_range[1]
        return data.tobytes()

    assert rows(block=1) == rows(block=7) == rows(block=1000) != rows(seed=1)
