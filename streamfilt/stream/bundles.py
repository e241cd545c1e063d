"""Several streams as one, so that a source with several outputs is logged, paced and resumed like any other.

A row of a bundle is a row of one output. Its value is that output's place in order of name, and its extras
hold the row's bytes. All else that an output has travels as marks, which are events.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from streamfilt.errors import RunError, suggest
from streamfilt.stream.blocks import Block, Event, flag_non_finite, require_block, stamp
from streamfilt.stream.extras import Extra, Text, concatenate_extras
from streamfilt.stream.info import StreamInfo
from streamfilt.stream.values import Array

MARK = "<bundle>"
"""The `node` of a mark. Its `values` are the `output` and a `value`, whose meaning goes by its `type`."""
LAYOUT, EVENT, BREAK = "layout", "event", "break"
"""The values: a `Layout`; an event whose row counts from the mark; how many rows were dropped."""

_OUTPUTS = "outputs"
_NUMBER, _LENGTH = np.dtype(np.int32), np.dtype(np.int64)


class Layout(NamedTuple):
    """How an output's rows lie in a bundle."""

    stream: str
    extras: dict[str, Any]
    """The type and the shape of a row of each; `None` for text."""

    @classmethod
    def of(cls, info: StreamInfo, extras: Mapping[str, Extra]) -> "Layout":
        forms = {name: None if isinstance(x, Text) else (x.dtype, x.shape[1:]) for name, x in extras.items()}
        return cls(", ".join([str(info), *info.channels]), forms)


def bundle_info(outputs: Mapping[str, StreamInfo]) -> StreamInfo:
    """Its one channel is named for the outputs, so that a resumed run refuses others."""
    channel = f"output ({', '.join(sorted(outputs))})"
    return StreamInfo("samples", _NUMBER, 1, channels=(channel,), origin={_OUTPUTS: dict(outputs)})


def outputs_of(info: StreamInfo) -> dict[str, StreamInfo]:
    """The streams in a bundle; none for any other stream."""
    return dict(info.origin.get(_OUTPUTS, {}))


def bundle(
    outputs: Mapping[str, StreamInfo], blocks: Iterable[tuple[str, Block]]
) -> Iterator[StreamInfo | Block]:
    """One stream of the blocks of several, which are checked as a source's are."""
    yield bundle_info(outputs)
    packers, start = (
        {name: _Packer(name, k, info) for k, (name, info) in enumerate(sorted(outputs.items()))},
        0,
    )
    for item in blocks:
        if not (isinstance(item, tuple) and len(item) == 2 and isinstance(item[0], str)):
            raise RunError(f"it must yield pairs of an output's name and a block, not {item!r:.60}")
        name, block = item
        if name not in packers:
            raise RunError(f"it has no output named '{name}'{suggest(name, packers)}")
        try:
            packed = packers[name].pack(block, start)
        except RunError as error:
            raise RunError(f"output '{name}': {error}") from None
        start = packed.stop
        yield packed


class _Packer:
    def __init__(self, name: str, number: int, info: StreamInfo) -> None:
        self._name, self._number, self._info = name, number, info
        self._stop = 0
        self._layout: Layout | None = None

    def pack(self, block: Block, start: int) -> Block:
        require_block(block, self._info, self._stop)
        stamp((event for event in block.events if event.type == "gap"), block, self._info)
        marks = [self._mark(start, BREAK, block.start - self._stop)] if block.start > self._stop else []
        if block.rows:
            if self._layout is None:
                self._layout = Layout.of(self._info, block.extras)
                marks.append(self._mark(start, LAYOUT, tuple(self._layout)))
            elif Layout.of(self._info, block.extras) != self._layout:
                raise RunError("every block with rows must have the same extras, of the same types")
        for event in block.events:
            at = min(max(event.row - block.start, 0), block.rows)
            marks.append(self._mark(start + at, EVENT, replace(event, row=event.row - block.start - at)))
        if block.ends:
            marks.append(self._mark(start + block.rows, BREAK, 0))
        self._stop = block.stop
        extras = _packed(flag_non_finite(block), self._layout) if self._layout and block.rows else {}
        return Block(start, np.full((block.rows, 1), self._number, _NUMBER), None, extras, tuple(marks))

    def _mark(self, row: int, type: str, value: object) -> Event:
        return Event(row, type, {"output": self._name, "value": value}, MARK)


def _packed(block: Block, layout: Layout) -> dict[str, Text]:
    rows, extras = block.rows, [block.extras[name] for name in layout.extras]
    flags = block.all_flags()
    if any(len(extra) != rows for extra in extras) or (flags.shape, flags.dtype.char) != (
        block.data.shape,
        "B",
    ):
        raise RunError("its extras must have an entry for each row, and its flags a uint8 for each value")
    parts = [np.diff(x.bounds).astype(_LENGTH) if isinstance(x, Text) else x for x in extras]
    fixed = np.concatenate(
        [np.ascontiguousarray(x).reshape(rows, -1).view(np.uint8) for x in (block.data, flags, *parts)], 1
    )
    steps = np.arange(rows + 1, dtype=np.int64)
    text = Text(np.empty(0, np.uint8), steps * 0)
    if texts := [{"": extra} for extra in extras if isinstance(extra, Text)]:
        by_row = np.arange(len(texts) * rows).reshape(-1, rows).T.ravel()
        text = cast(Text, concatenate_extras(texts)[""]).pick(by_row)
        text = Text(text.buffer, text.bounds[:: len(texts)].copy())
    return {"fixed": Text(fixed.ravel(), steps * fixed.shape[1]), "text": text}


def unpacked(packed: Block, rows: Array, start: int, info: StreamInfo, layout: Layout) -> Block:
    """Some `rows` of a bundle's block, all of one output, as its block from `start`."""
    fixed, text = (cast(Text, packed.extras[name]).pick(rows) for name in ("fixed", "text"))
    forms: list[Any] = [(info.dtype, (info.width,)), (np.dtype(np.uint8), (info.width,))]
    forms += [form or (_LENGTH, ()) for form in layout.extras.values()]
    records = fixed.buffer.view([(str(k), *form) for k, form in enumerate(forms)])
    data, flags, *others = (records[str(k)].copy() for k in range(len(forms)))
    extras: dict[str, Extra] = dict(zip(layout.extras, others, strict=True))
    if are_text := [form is None for form in layout.extras.values()]:
        names = [*itertools.compress(layout.extras, are_text)]
        lengths = np.array([*itertools.compress(others, are_text)], _LENGTH).T
        cells = Text(text.buffer, np.concatenate([[0], np.cumsum(lengths)], dtype=np.int64))
        extras |= {name: cells.pick(np.arange(k, len(cells), len(names))) for k, name in enumerate(names)}
    return Block(start, data, flags if flags.any() else None, extras)
