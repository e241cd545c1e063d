from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamfilt.drivers.joins import JoinDriver
from streamfilt.node import MISSING, Block, RowNode, StreamInfo
from streamfilt.stream.packing import pack, unpack

INFOS = dict.fromkeys(("main", "other"), StreamInfo("samples", float, 1))
# For each block, how many rows were dropped before it and how many it holds.
STREAMS = st.lists(st.tuples(st.sampled_from([0, 0, 0, 4]), st.integers(0, 9)), max_size=8)


class TakeOther(RowNode):
    inputs = ("main", "other")

    def transform(self, block, run):
        return replace(block, data=run.others["other"].data, flags=run.others["other"].flags)


def blocks_of(stream):
    blocks, start = [], 0
    for dropped, rows in stream:
        blocks.append(Block(start + dropped, np.arange(rows, dtype=float)[:, None] + start + dropped))
        start = blocks[-1].stop
    return blocks


@given(main=STREAMS, other=STREAMS)
def test_every_main_row_meets_the_same_row_of_the_other_input_or_a_missing_one(main, other):
    waiting = {"main": blocks_of(main), "other": blocks_of(other)}
    rows = {port: [row for block in blocks for row in block.data[:, 0]] for port, blocks in waiting.items()}
    join, ready = JoinDriver(TakeOther(), INFOS, "join"), []
    while port := join.wanted():
        ready += join.feed(port, [waiting[port].pop(0)]) if waiting[port] else join.end(port)
        saved, join = pack(join.save()), JoinDriver(TakeOther(), INFOS, "join")
        join.restore(unpack(saved))
    met = {
        block.start + k: None if block.all_flags()[k, 0] == MISSING else block.data[k, 0]
        for block in ready
        for k in range(block.rows)
    }
    assert met == {row: row if row in rows["other"] else None for row in rows["main"]}


def test_inputs_of_unequal_length_are_reported():
    join = JoinDriver(TakeOther(), INFOS, "join")
    join.feed("other", [Block(0, np.zeros((3, 1)))])
    events = [event for port in INFOS for block in join.end(port) for event in block.events]
    assert [(event.type, event.values) for event in events] == [
        ("unequal_inputs", {"rows": {"main": 0, "other": 3}})
    ]
