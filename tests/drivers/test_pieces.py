import tracemalloc

import numpy as np

from streamfilt_nodes import IntervalMean


def test_a_long_array_needs_little_more_memory_than_its_result_and_gives_the_same_bits():
    node, x = IntervalMean(), np.random.default_rng(0).normal(size=3_000_000)
    stream = node.stream()
    parts = [stream.push(part).data for part in np.split(x, 60)] + [stream.close().data]
    tracemalloc.start()
    try:
        whole = node(x).data
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3 * x.nbytes
    assert whole.tobytes() == np.concatenate(parts).tobytes()
