"""Parameters that change while a stream runs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from streamfilt.errors import InputError
from streamfilt.node import Node, Processor, RowNode, WindowNode
from streamfilt.stream import Kind, StreamInfo
from streamfilt.stream.packing import pack

_N = TypeVar("_N", bound=Node)


class Change(NamedTuple):
    row: int
    """The first row to get the new values. A node that works in groups of rows waits for the next group."""
    parameters: dict[str, Any]


def changed(node: _N, parameters: Mapping[str, Any], kind: Kind, info: StreamInfo | None) -> _N:
    """The node with new values. Raises `InputError` if they are bad, or cannot apply in mid-stream."""
    if not isinstance(node, RowNode | WindowNode):
        raise InputError("only a node that processes rows can change while it runs")
    if info and info.interleaved:
        raise InputError("interleaved series share no row from which a change could apply")
    new = type(node)(**{**node.model_dump(exclude_unset=True), **parameters})
    for (what, before), after in zip(
        _fixed(node, kind, info).items(), _fixed(new, kind, info).values(), strict=True
    ):
        if before != after:
            raise InputError(
                f"{', '.join(parameters)} cannot change in mid-stream: the node's {what} would change"
            )
    return new


def _fixed(node: Processor, kind: Kind, info: StreamInfo | None) -> dict[str, object]:
    return {
        "delay or history": isinstance(node, WindowNode) and node.reach(kind),
        "output type": info and pack(replace(node.describe(info), origin={})),
        "state": info and pack(node.start(info)),
    }
