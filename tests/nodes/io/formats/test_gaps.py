import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from feeds import cut
from streamfilt_nodes.io.formats.gaps import Counter, Jump
from streamfilt_nodes.io.transports.skips import Skips


def follow(counts, points=(), bits=16):
    """The counts in order, with ("lost", n) at each jump."""
    counter, found = Counter(bits, Skips("feed")), []
    for part in filter(len, cut(np.array(counts), points)):
        found += counter.follow(part, part)
    found += counter.finish()
    return [
        item for piece in found for item in ([("lost", piece.lost)] if isinstance(piece, Jump) else piece)
    ]


@pytest.mark.parametrize(
    "counts",
    [
        [40, 41, 9000, 43, 44],
        [40, 41, 43, 43, 44],
        [40, 41, 44, 43, 44],
        [40, 41, 9000, 70, 44, 45],
        [40, 41, 9000],
        [65534, 65535, 0, 1],
        [65534, 65535, 512, 1],
        [7, 7, 7, 7],
    ],
)
def test_corrupt_counts_and_wrapping_round_make_no_gap(counts):
    assert follow(counts) == counts


@pytest.mark.parametrize(
    "expected",
    [
        [40, 41, ("lost", 3), 45, 46],
        [40, 41, ("lost", 1), 43, ("lost", 2), 46, 47],
        [40, 41, 9000, ("lost", 1), 44, 45],
        [40, 41, ("lost", 1), 43],
        [65533, 65534, ("lost", 3), 2, 3],
        [40, 41, ("lost", None), 0, 1],
        [8, ("lost", None), 521, 522],
    ],
)
def test_a_jump_that_the_next_count_bears_out_is_a_gap(expected):
    assert follow([count for count in expected if isinstance(count, int)]) == expected


@given(st.lists(st.integers(0, 15), min_size=1, max_size=40), st.lists(st.integers(0, 40)))
def test_any_counts_give_every_record_once_and_the_same_gaps_however_they_are_cut(counts, points):
    found = follow(counts, points, bits=4)
    assert found == follow(counts, bits=4)
    assert [item for item in found if not isinstance(item, tuple)] == counts


@given(st.integers(0, 255), st.lists(st.integers(1, 40), max_size=30))
def test_every_loss_is_counted_exactly(first, steps):
    counts = np.cumsum([first, 1, *steps, 1]) % 256
    lost = [item[1] for item in follow(counts, bits=8) if isinstance(item, tuple)]
    assert lost == [step - 1 for step in steps if step > 1]
