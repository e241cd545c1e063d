"""The window driver, seen through a node that shows what it was given."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamfilt.drivers.changes import Change
from streamfilt.drivers.factory import open_driver
from streamfilt.node import Block, Event, Reach, StreamInfo, Text, WindowNode
from streamfilt.stream import concatenate
from streamfilt.stream.packing import pack, unpack


class Weighted(WindowNode):
    """Every row in reach, and its flag, has its own weight in the result."""

    before: int = 1
    after: int = 1
    step: int = 1

    def reach(self, kind):
        return Reach(self.before, self.after, self.step)

    def process(self, rows, out, flags):
        assert rows.offset % self.step == 0
        assert rows.data.flags.c_contiguous
        out[:] = weigh(rows.data + rows.flags, self.before + self.after + 1)
        for row in range(rows.start, rows.start + len(out)):
            if row % 5 == 0:
                rows.emit(row, "fifth")


def weigh(values, size):
    return sum((k + 1) * values[k : len(values) - size + 1 + k] for k in range(size))


def expected(x, node):
    above = np.pad(x[: node.after + node.step], [(node.before, 0), (0, 0)], "symmetric")[: node.before]
    return weigh(
        np.r_[above, np.pad(x, [(0, node.after), (0, 0)], "symmetric")], node.before + node.after + 1
    )


def drive(node, info, blocks, reopen=False, changes=()):
    driver, ready = open_driver(node, {"input": info}, "node", changes), []
    for block in blocks:
        ready += driver.push(block)
        if reopen:
            saved, driver = pack(driver.save()), open_driver(node, {"input": info}, "node", changes)
            driver.restore(unpack(saved))
    return ready + driver.end("input")


def cut(block, sizes):
    for size in sizes:
        piece, block = block.split(size)
        piece.flags = piece.flags if piece.all_flags().any() else None
        yield piece
    yield block


NODES = st.builds(Weighted, before=st.integers(0, 9), after=st.integers(0, 6), step=st.integers(1, 4))
SIZES = st.lists(st.integers(0, 70), max_size=6)


@settings(max_examples=300)
@given(
    node=NODES,
    lengths=st.lists(st.integers(1, 130), min_size=1, max_size=3),
    sizes=SIZES,
    width=st.sampled_from([1, 300]),  # Wide blocks are worked on in place.
    reopen=st.booleans(),
)
def test_each_stretch_gets_its_own_reflected_windows_however_it_is_cut(node, lengths, sizes, width, reopen):
    random, blocks, wanted, start = np.random.default_rng(0), [], [], 0
    for rows in lengths:
        x = random.integers(0, 99, (rows, width)).astype(float)
        flags = (random.random((rows, 1)) < 0.03).repeat(width, 1).astype(np.uint8)
        text = Text.of(str(row).encode() for row in range(start, start + rows))
        blocks += cut(Block(start, x, flags, {"text": text}, (Event(start, "first"),), ends=True), sizes)
        wanted.append(expected(x + flags, node))
        start += rows
    out = concatenate(drive(node, StreamInfo("samples", float, width), blocks, reopen))
    np.testing.assert_array_equal(out.data, np.concatenate(wanted))
    np.testing.assert_array_equal(out.all_flags(), concatenate(blocks).all_flags())
    assert list(out.extras["text"]) == [str(row).encode() for row in range(start)]
    firsts = [(row, "first") for row in np.cumsum([0, *lengths[:-1]])]
    fifths = [(row, "fifth") for row in range(0, start, 5)]
    assert [(event.row, event.type) for event in out.events] == sorted(firsts + fifths, key=lambda e: e[0])


@given(node=NODES)
def test_a_row_leaves_as_soon_as_its_look_ahead_has_arrived(node):
    driver, left = open_driver(node, {"input": StreamInfo("samples", float, 1)}, "node"), 0
    for row in range(30):
        left += sum(block.rows for block in driver.push(Block(row, np.ones((1, 1)))))
        assert left == max(0, row + 1 - node.after) // node.step * node.step


def test_no_window_spans_dropped_rows():
    blocks = [Block(0, np.full((4, 1), 1.0)), Block(100, np.full((4, 1), 10.0))]
    out = [block for block in drive(Weighted(), StreamInfo("samples", float, 1), blocks) if block.rows]
    assert [(block.start, block.data[-1, 0]) for block in out] == [(0, 6), (3, 6), (100, 60), (103, 60)]


def test_each_band_of_colour_is_a_stream_of_its_own():
    x = np.random.default_rng(0).random((12, 6))
    out = concatenate(drive(Weighted(), StreamInfo("lines", float, 6, bands=3), cut(Block(0, x), [5]), True))
    np.testing.assert_array_equal(out.data, expected(x, Weighted()))
    assert [(event.row, event.values["band"]) for event in out.events[:4]] == [(0, 0), (0, 1), (0, 2), (5, 0)]


@pytest.mark.parametrize("restart_share", [0, 0.1])
@given(node=NODES, sizes=SIZES, reopen=st.booleans())
def test_interleaved_series_are_filtered_apart_in_an_order_that_cuts_do_not_change(
    restart_share, node, sizes, reopen
):
    random = np.random.default_rng(1)
    x, series = random.integers(0, 99, (90, 1)).astype(float), random.choice(3, 90, p=[0.7, 0.25, 0.05])
    restart = random.random(90) < restart_share
    extras = {"series": series, "restart": restart, "index": np.arange(90), "text": Text.of([b"a"] * 90)}
    block, info = (
        Block(0, x, None, extras, (Event(40, "note"),)),
        StreamInfo("samples", float, 1, interleaved=True),
    )
    out = concatenate(drive(node, info, cut(block, sizes), reopen))
    assert pack(out) == pack(concatenate(drive(node, info, [block])))
    by_index = out.data[np.argsort(out.extras["index"])]
    for key in range(3):
        rows = np.flatnonzero(series == key)
        for stretch in filter(len, np.split(rows, np.flatnonzero(restart[rows]))):
            np.testing.assert_array_equal(by_index[stretch], expected(x[stretch], node))


class Scaled(Weighted):
    gain: float = 1

    def process(self, rows, out, flags):
        super().process(rows, out, flags)
        out *= self.gain


@given(node=NODES, sizes=SIZES, row=st.integers(0, 59), reopen=st.booleans())
def test_a_change_applies_from_the_first_group_at_or_after_its_row(node, sizes, row, reopen):
    x, first = np.random.default_rng(0).random((60, 1)), row + -row % node.step
    blocks, changes = cut(Block(0, x), sizes), [Change(row, {"gain": 2})]
    out = concatenate(drive(Scaled(**dict(node)), StreamInfo("samples", float, 1), blocks, reopen, changes))
    np.testing.assert_array_equal(
        out.data, expected(x, node) * np.where(np.arange(60) < first, 1, 2)[:, None]
    )
    assert [event.row for event in out.events if event.type == "change"] == [first] * (first < 60)
