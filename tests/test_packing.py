import contextlib

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamfilt.node import Block, Event, StreamInfo, Text, pack, unpack

BLOCK = Block(3, np.eye(2, dtype="u2"), None, {"t": Text.of([b"", b"ab"])}, (Event(3, "e", {"k": (1, 2)}),))


def test_stream_types_come_back_as_they_were():
    info = StreamInfo("lines", np.int16, 6, bands=3, value_range=(0, 9), origin={"a": [b"x", None]})
    restored_info, block = unpack(pack([info, BLOCK]))
    assert restored_info == info
    assert (block.data.dtype, block.data.tolist()) == ("u2", [[1, 0], [0, 1]])
    assert (list(block.extras["t"]), block.events) == ([b"", b"ab"], BLOCK.events)


def test_arrays_of_objects_go_neither_way():
    with pytest.raises(ValueError, match="not plain data"):
        pack(np.array([None]))
    with pytest.raises(ValueError, match="not plain data"):
        unpack(msgpack.packb(msgpack.ExtType(1, msgpack.packb([bytes(8), "O", [1]]))))


@settings(max_examples=400)
@given(place=st.integers(0, len(pack(BLOCK)) - 1), byte=st.integers(0, 255), cut=st.booleans())
def test_damaged_bytes_give_a_value_or_a_value_error(place, byte, cut):
    packed = bytearray(pack(BLOCK))
    packed[place] = byte
    with pytest.raises(ValueError, match=r".") if cut else contextlib.suppress(ValueError):
        unpack(bytes(packed[:place] if cut else packed))
