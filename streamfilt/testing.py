"""The conformance suite. Every built-in node passes it, and so should yours.

def test_my_node_conforms():
    check_node(MyNode(window=5))
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import DTypeLike

from streamfilt.errors import RunError
from streamfilt.node import TIME, Detector, Processor, Reading, Repairer, Source, WindowNode
from streamfilt.node.joins import TimeJoin
from streamfilt.node.rates import NEW_ROWS
from streamfilt.pipeline import Pipeline, input_names
from streamfilt.stream import (
    COMPLEX_TYPES,
    MISSING,
    NATIVE_TYPES,
    REPAIRED,
    Block,
    Kind,
    StreamInfo,
    concatenate,
    flag_non_finite,
    is_bad,
)
from streamfilt.stream.blocks import require_block
from streamfilt.stream.extras import pick_extras
from streamfilt.stream.packing import pack, unpack
from streamfilt.warm_up import damaged_stream

__all__ = ["check_node"]

_RATE = 1000.0
_SLOWER = 3  # a time join's other inputs, than its main one
_BATCH = 3  # blocks
_SOURCE_ROWS = 2000


def check_node(
    node: Processor | Source,
    *,
    kinds: Iterable[Kind] | None = None,
    dtypes: Iterable[DTypeLike] | None = None,
) -> None:
    """Raise `AssertionError`, saying what is wrong, unless `node` keeps the engine's promises.

    - Any cutting of the stream into blocks, with blocks of 0 and 1 rows, gives identical bits and events.
    - What it returns has the type, the width and the rows that it declares.
    - Rows leave after exactly the declared look-ahead, and depend on no later row.
    - State is plain data, and a stream goes on unchanged after it is saved and restored.
    - The input is not written to, and extras stay with their rows.
    - NaN and infinity stay local: no other value becomes one, and what they hold changes nothing.
    - Streams of 0, 1 and 2 rows, and of one column, work.
    - A node that changes the rate gives rows whose times rise, and a join by time takes another input of
      another rate, width and type.
    - A detector changes no data, and a repairer only values that it marks as repaired.

    By default it tries every real type, and the complex ones too if the node `takes_complex`.

    Of a source, with one output or several, it reads the first 2,000 rows. They must be plain data that fits
    the declared streams, and unless it is live a second reading must give the same.
    """
    if isinstance(node, Source):
        try:
            first = _first_rows(node)
            _require(
                node.is_live() or first == _first_rows(node), "it is not live, but gives other rows anew"
            )
        except (AssertionError, RunError, TypeError) as error:
            raise AssertionError(f"{node!r}: {error}") from None
        return
    dtypes = NATIVE_TYPES + COMPLEX_TYPES * node.takes_complex if dtypes is None else dtypes
    for kind, dtype in itertools.product(kinds or node.kinds, dtypes):
        if kind == "lines" and np.dtype(dtype).kind == "c":
            continue
        info = StreamInfo(kind, np.dtype(dtype), 3 if kind == "samples" else 45, rate=_RATE, clock="elapsed")
        try:
            trial = _Trial(node, info)
            for check in (_cuts, _look_ahead, _saving, _roles, _missing_values, _small_streams):
                check(trial)
        except AssertionError as error:
            raise AssertionError(f"{node!r} on {info}: {error}") from None


def _first_rows(node: Source) -> bytes:
    items = iter(node.read(Reading()))
    if not isinstance(info := next(items, None), StreamInfo):
        raise AssertionError(f"it must begin with a StreamInfo, not {info}")
    blocks = [Block.empty(0, info)]
    for block in cast(Iterator[Block], items):
        require_block(block, info, blocks[-1].stop)
        blocks.append(block)
        if block.stop >= _SOURCE_ROWS:
            break
    rows = concatenate(blocks).split(_SOURCE_ROWS)[0]
    return pack([info, replace(rows, flags=rows.all_flags())])


@dataclass
class _Trial:
    node: Processor
    info: StreamInfo

    def __post_init__(self) -> None:
        self.ports = input_names(self.node, self.info.kind)
        opened = self.open()
        self.delay, self.step = opened.timing.in_rows, opened.timing.step or 1
        self.makes_rows = NEW_ROWS in opened.output.origin
        # The made-up clock jitters by under a row.
        self.slack = int(bool(opened.timing.seconds))
        self.input = damaged_stream(
            self.info, rows=3 * self.delay + (400 if self.info.kind == "samples" else 70)
        )
        self.expected = self.run([self.input])

    def open(self, info: StreamInfo | None = None) -> Pipeline:
        other = info = info or self.info
        if isinstance(self.node, TimeJoin):
            names = self.node.pairing().channels
            other = replace(
                info, dtype=np.dtype(np.float32), width=len(names) or 2, channels=names, rate=_RATE / _SLOWER
            )
        return Pipeline(self.node, dict.fromkeys(self.ports, other) | {self.ports[0]: info})

    def beside(self, block: Block) -> Block:
        """What the other inputs get while the main one gets `block`."""
        data, flags = block.data[:, ::-1], block.all_flags()[:, ::-1]
        if not isinstance(self.node, TimeJoin):
            return replace(block, data=data.copy(), flags=flags.copy())
        rows = np.arange(-block.start % _SLOWER, block.rows, _SLOWER)
        picked = np.ix_(rows, np.arange(len(self.node.pairing().channels) or 2) % data.shape[1])
        extras, start = pick_extras(block.extras, rows), -(-block.start // _SLOWER)
        return Block(start, data[picked].real.astype(np.float32), flags[picked], extras, (), block.ends)

    def push(self, pipeline: Pipeline, blocks: list[Block], last: bool = False) -> list[Block]:
        """As a worker does: several blocks at a call, and what leaves must be fit for a link."""
        before = pack([replace(block, rate=None) for block in blocks])
        others = [self.beside(block) for block in blocks] if len(self.ports) > 1 else []
        try:
            ready = pipeline.push(dict.fromkeys(self.ports, others) | {self.ports[0]: blocks}, last)
            pack(ready)
        except (RunError, TypeError) as error:
            raise AssertionError(str(error)) from error
        _require(pack([replace(block, rate=None) for block in blocks]) == before, "it wrote to its input")
        return ready

    def run(self, blocks: list[Block], info: StreamInfo | None = None) -> Block:
        pipeline = self.open(info)
        batches = (blocks[first : first + _BATCH] for first in range(0, len(blocks), _BATCH))
        ready = [out for batch in batches for out in self.push(pipeline, batch)]
        end = Block.empty(blocks[-1].stop, info or self.info)
        return concatenate(ready + self.push(pipeline, [end], last=True))


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise AssertionError(otherwise)


def _require_same(got: Block, expected: Block, when: str) -> None:
    _require(got.data.shape == expected.data.shape, f"{when}, {got.rows} rows came out, not {expected.rows}")
    for name, one, other in (
        ("data", got.data, expected.data),
        ("flags", got.all_flags(), expected.all_flags()),
    ):
        rows = np.flatnonzero((one.view(np.uint8) != other.view(np.uint8)).any(axis=1))
        _require(not len(rows), f"{when}, the {name} differ, first in row {rows[:1]}")
    _require(pack(got.events) == pack(expected.events), f"{when}, the events or metrics differ")
    _require(pack(dict(got.extras)) == pack(dict(expected.extras)), f"{when}, the extras differ")


def _cut(block: Block, sizes: Iterable[int]) -> Iterator[Block]:
    for size in sizes:
        piece, block = block.split(size)
        yield piece if piece.all_flags().any() else replace(piece, flags=None)
        if not block.rows:
            return


def _cuts(trial: _Trial) -> None:
    out, rows = trial.expected, trial.input.rows
    if trial.makes_rows:
        _require(0 < out.rows * trial.step <= rows + trial.delay + 1, f"{rows} rows became {out.rows}")
        _require((np.diff(np.asarray(out.extras.get(TIME, ()))) > 0).all(), "its times do not rise")
    else:
        _require(out.rows == rows, f"{rows} rows became {out.rows}")
        _require(np.array_equal(np.asarray(out.extras["index"]), range(rows)), "extras moved")
    for sizes in ([0, 1, 2, 0, 7, 1, 31, 3], [64, 5]):
        blocks = list(_cut(trial.input, itertools.cycle(sizes)))
        _require_same(trial.run(blocks), trial.expected, f"in blocks of {sizes} rows")
    first, second = trial.input.split(trial.input.rows // 2 + 1)
    first.ends = True
    pieces = [*_cut(first, itertools.repeat(9)), Block.empty(first.stop, trial.info, ends=True)]
    pieces += _cut(second, itertools.repeat(4))
    _require_same(trial.run(pieces), trial.run([first, second]), "in small blocks around a break")


def _look_ahead(trial: _Trial) -> None:
    """A row that leaves before later ones arrive, and is what it would have been, cannot depend on them."""
    pipeline, ready, sent, most_held = trial.open(), [], 0.0, 0
    for block in _cut(trial.input, itertools.repeat(1)):
        ready += (out := trial.push(pipeline, [block]))
        sent += sum(piece.rows for piece in out) * trial.step
        if any(piece.ends for piece in out):  # The rows of a gap give none.
            sent = max(sent, block.start)
        most_held = max(most_held, block.stop - math.ceil(sent))
    ready += trial.push(pipeline, [Block.empty(trial.input.rows, trial.info)], last=True)
    _require_same(concatenate(ready), trial.expected, "row by row (does it read past its reach?)")
    _require(most_held <= trial.delay + trial.slack, f"it held {most_held} rows, but declares {trial.delay}")


def _saving(trial: _Trial) -> None:
    pipeline, ready = trial.open(), []
    for block in _cut(trial.input, itertools.cycle([1, trial.input.rows // 4])):
        ready += trial.push(pipeline, [block])
        try:
            saved = pack(pipeline.save())
        except (TypeError, ValueError) as error:
            raise AssertionError(f"its state cannot be saved: {error}") from None
        pipeline = trial.open()
        pipeline.restore(unpack(saved))
    ready += trial.push(pipeline, [Block.empty(trial.input.rows, trial.info)], last=True)
    _require_same(concatenate(ready), trial.expected, "after saving and restoring")


def _roles(trial: _Trial) -> None:
    out, given = trial.expected, trial.input
    if isinstance(trial.node, Detector):
        _require(np.array_equal(out.data, given.data), "a detector changed the data")
        _require(not (out.all_flags() & REPAIRED).any(), "a detector marked a value as repaired")
    if isinstance(trial.node, Repairer):
        repaired = out.all_flags() & REPAIRED > 0
        _require(repaired[out.data != given.data].all(), "it changed a value without marking it as repaired")
        _require(given.all_flags()[repaired].all(), "it repaired a value that was not flagged")
    if isinstance(trial.node, WindowNode):
        _require(not (given.all_flags() & ~out.all_flags() & MISSING).any(), "it cleared a MISSING flag")


def _missing_values(trial: _Trial) -> None:
    if trial.info.dtype.kind not in "fc":
        return
    results = []
    for values in ([np.nan, np.inf, -np.inf], [-np.inf, np.nan, np.inf]):
        data = trial.input.data.copy()
        data[[0, 25, 50], [0, 1, -1]] = values
        out = trial.run([flag_non_finite(replace(trial.input, data=data))])
        was_finite = np.isfinite(data) if data.shape == out.data.shape and not trial.makes_rows else False
        spread = ~np.isfinite(out.data) & (was_finite | ~is_bad(out.all_flags()))
        _require(not spread.any(), f"NaN or infinity spread to row and column {np.argwhere(spread)[:1]}")
        if trial.makes_rows and np.isfinite(trial.expected.data[-1:]).all():
            _require(np.isfinite(out.data[-1:]).all(), "NaN or infinity spread to the last row")
        results.append(replace(out, data=np.where(np.isfinite(out.data), out.data, 0)))
    _require_same(results[0], results[1], "with NaN and infinity swapped")


def _small_streams(trial: _Trial) -> None:
    for rows, width in itertools.product((0, 1, 2, 9), (1, trial.info.width)):
        info = replace(trial.info, width=width)
        block = damaged_stream(info, rows)
        whole = trial.run([block], info)
        _require(
            whole.rows == rows or trial.makes_rows, f"{rows} rows of {width} columns became {whole.rows}"
        )
        if rows:
            by_row = trial.run(list(_cut(block, itertools.repeat(1))), info)
            _require_same(by_row, whole, f"with {rows} rows of {width} columns, row by row")
