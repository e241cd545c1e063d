"""Every built-in node that processes rows passes the public conformance suite."""

import pytest

import streamfilt_nodes
from streamfilt.node import Processor
from streamfilt.testing import check_node

CLASSES = [getattr(streamfilt_nodes, name) for name in streamfilt_nodes.__all__]
# `Subgraph` needs a file; the graph tests check it with one.
PROCESSORS = [cls for cls in CLASSES if issubclass(cls, Processor) and cls is not streamfilt_nodes.Subgraph]


@pytest.mark.parametrize("cls", PROCESSORS, ids=lambda cls: cls.type_name())
def test_node_conforms_with_its_defaults(cls):
    assert set(cls.positional) <= set(cls.model_fields)
    # Each type costs a compilation. These two are the narrowest and the widest; nodes' own tests add others.
    check_node(cls(), dtypes=["uint8", "float64"])
