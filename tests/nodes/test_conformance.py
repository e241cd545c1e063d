"""Every built-in node that processes rows passes the public conformance suite."""

from dataclasses import replace

import numpy as np
import pytest

import streamfilt_nodes
from streamfilt.node import InputError, Processor
from streamfilt.pipeline import Pipeline, input_names
from streamfilt.stream import SUSPECT, StreamInfo, concatenate
from streamfilt.testing import check_node
from streamfilt.warm_up import damaged_stream

CLASSES = [getattr(streamfilt_nodes, name) for name in streamfilt_nodes.__all__]


def has_defaults(cls):
    """A node that needs parameters is checked with some in its own tests."""
    try:
        return bool(cls())
    except InputError:
        return False


PROCESSORS = [cls for cls in CLASSES if issubclass(cls, Processor) and has_defaults(cls)]


@pytest.mark.parametrize("cls", PROCESSORS, ids=lambda cls: cls.type_name())
def test_node_conforms_with_its_defaults(cls):
    assert set(cls.positional) <= set(cls.model_fields)
    # Each type costs a compilation. These two are the narrowest and the widest; nodes' own tests add others.
    check_node(cls(), dtypes=["uint8", "float64"])


@pytest.mark.parametrize("cls", PROCESSORS, ids=lambda cls: cls.type_name())
def test_a_suspect_flag_passes_through_and_changes_nothing_else(cls):
    for kind in cls.kinds:
        info, node = StreamInfo(kind, np.dtype(np.float64), 24, rate=100.0), cls()
        block = damaged_stream(info, 90)
        doubt = (np.random.default_rng(1).random(block.data.shape) < 0.2) * np.uint8(SUSPECT)
        ports = input_names(node, kind)
        plain, doubted = (
            concatenate(
                Pipeline(node, dict.fromkeys(ports, info)).push({port: [one] for port in ports}, True)
            )
            for one in (block, replace(block, flags=block.flags | doubt))
        )
        if plain.data.shape == block.data.shape:
            np.testing.assert_array_equal(doubted.data, plain.data)
            np.testing.assert_array_equal(doubted.all_flags(), plain.all_flags() | doubt)
