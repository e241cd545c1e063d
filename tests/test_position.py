import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from streamfilt.stream import END, Block, Event, StreamInfo
from streamfilt.stream.position import CatchUp, Position

INFO = StreamInfo("samples", float, 1)
CUTS = st.lists(st.integers(0, 9), max_size=12)


def stream(cuts):
    """Always the same 30 rows, with a break after row 9. An event may come with its row or ahead of it."""
    items = [INFO]
    for start, stop in ((0, 10), (10, 30)):
        events = tuple(Event(row, kind) for row in range(start, stop, 5) for kind in "ab")
        block = Block(start, np.arange(start, stop, dtype=float)[:, None], events=events, ends=True)
        for size in cuts:
            piece, block = block.split(size)
            if not size and block.events and block.events[0].row == block.start:
                piece.events, block.events = block.events[:1], block.events[1:]
            items.append(piece)
        items.append(block)
    return [*items, Block.empty(30, INFO, [Event(30, "final")], ends=True), END]


def content(items):
    blocks = [item for item in items if isinstance(item, Block)]
    return (
        [item for item in items if not isinstance(item, Block)],
        [row for block in blocks for row in block.data[:, 0]],
        [event for block in blocks for event in block.events],
        {block.stop for block in blocks if block.ends},
    )


@settings(max_examples=500)
@given(attempts=st.lists(st.tuples(CUTS, st.integers(0, 30)), max_size=3), last=CUTS)
def test_a_stream_that_is_repeated_in_other_blocks_passes_exactly_once(attempts, last):
    position, passed = Position(), []
    for cuts, count in [*attempts, (last, None)]:
        catch_up = CatchUp(position)
        for item in stream(cuts)[:count]:
            if (new := catch_up.trim(item)) is not None:
                position.advance(new)
                passed.append(new)
    assert content(passed) == content(stream([]))
