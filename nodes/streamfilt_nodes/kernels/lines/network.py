"""Runs a small convolutional network down a picture, a row at a time.

A layer's row is a line of cells, each with its channels side by side. Each layer keeps its last rows in a
ring, so none is computed twice. All rings lie in one array of 16-bit integers, and a `LAYER` record says
where. Sums are exact, so their order does not matter.
"""

from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.lines.planes import Facts

ONE, WEIGHT_BITS = 512, 12
"""What stands for 1 among the values, and the binary places of a weight."""
_LARGEST = 2**15 - 1

CELLS, CHANNELS = 2, 24
"""Worked on together. More would not fit the registers of AVX2."""

SURVEY, JUDGE, FILTER = range(3)

Span = tuple[int, int]
"""The first and last row that the network sees. To it, all others are zeros."""

LAYER = np.dtype(
    [
        (name, np.int64)
        for name in (
            "start",  # of its ring; after the ring comes a row of zeros, for rows outside the picture
            "ring",  # rows
            "pitch",  # values from one row to the next
            "cells",
            "channels",
            "source",  # the layer that it reads,
            "top",  # from this row on, counted from its own,
            "step",  # and every so many rows,
            "taps",  # so many of them
            "left",  # values before a cell's own at which it starts to read in each
            "count",  # values that it reads there
            "stride",  # values from one cell's start to the next's
            "adds",  # the layer that is added, or -1
            "coarser",  # 2 if each cell of that layer serves four, else 0
            "rectifies",
            "stage",  # `SURVEY` for every row, `JUDGE` for doubtful ones, `FILTER` for noisy ones
            "weights",  # their start: for each `CHANNELS`, 32-bit biases, then the weights in pairs
            "back",  # rows above the one being settled, from which on it is needed
            "ahead",  # rows below that one, up to which it is
        )
    ],
    align=True,
)

_INDEX = ir.IntType(64)
_LANES = 8
_VALUES, _PAIRS = (ir.VectorType(ir.IntType(16), lanes) for lanes in (_LANES, 2 * _LANES))
_SUMS = ir.VectorType(ir.IntType(32), _LANES)


def _multiply_pairs(context: Any, builder: Any, one: Any, other: Any) -> Any:
    """The sum of each two neighbouring products. AVX2 has an instruction for it."""
    if "+avx2" in context.codegen().magic_tuple()[2]:
        signature = ir.FunctionType(_SUMS, [_PAIRS] * 2)
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, "llvm.x86.avx2.pmadd.wd"), [one, other]
        )
    products = builder.mul(
        *(builder.sext(pairs, ir.VectorType(_SUMS.element, 2 * _LANES)) for pairs in (one, other))
    )
    halves = (_SUMS(list(range(first, 2 * _LANES, 2))) for first in (0, 1))
    return builder.add(*(builder.shuffle_vector(products, products, half) for half in halves))


@intrinsic  # type: ignore[untyped-decorator]
def _tile(_: Any, memory: Any, weights: Any, rows: Any, sizes: Any, added: Any, out: Any, floor: Any) -> Any:
    """`CHANNELS` of `CELLS` cells, no lower than `floor`.

    They read `count` values at `first` in each of the first `taps` of `rows`, `stride` apart, where `sizes`
    is (taps, first, count, stride). `added` and `out` are each the first cell's place, and the step to the
    next.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        memory, weights, rows = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args, values[:3], strict=False)
        )
        (taps, first, count, stride), added, out = (cgutils.unpack_tuple(builder, v) for v in values[3:6])

        def pointer(start: Any, offset: Any, kind: Any) -> Any:
            return builder.bitcast(builder.gep(start, [offset]), kind.as_pointer())

        def load(start: Any, part: int, kind: Any) -> Any:
            return builder.load(pointer(start, _INDEX(kind.count * part), kind), align=2)

        def cell_at(place: Any, cell: int) -> Any:
            return builder.gep(memory, [builder.add(place[0], builder.mul(place[1], _INDEX(cell)))])

        def spread(value: Any) -> Any:
            one = builder.insert_element(_SUMS(None), value, _INDEX(0))
            return builder.shuffle_vector(one, one, _SUMS(None))

        parts, sums = range(CHANNELS // _LANES), {}
        for cell, part in product(range(CELLS), parts):
            other = builder.sext(load(cell_at(added, cell), part, _VALUES), _SUMS)
            bias = builder.bitcast(load(weights, part, _PAIRS), _SUMS)
            sums[cell, part] = cgutils.alloca_once_value(
                builder, builder.add(bias, builder.shl(other, _SUMS(WEIGHT_BITS)))
            )
        with cgutils.for_range(builder, taps) as tap:
            start = builder.add(builder.load(builder.gep(rows, [tap.index])), first)
            inputs = [cell_at((start, stride), cell) for cell in range(CELLS)]
            line = builder.add(builder.mul(tap.index, count), _INDEX(2))
            with cgutils.for_range_slice(builder, _INDEX(0), count, _INDEX(2)) as (k, _):
                factors = builder.gep(weights, [builder.mul(builder.add(line, k), _INDEX(CHANNELS))])
                for cell, part in product(range(CELLS), parts):
                    pair = spread(builder.load(pointer(inputs[cell], k, _SUMS.element), align=2))
                    term = _multiply_pairs(
                        context, builder, builder.bitcast(pair, _PAIRS), load(factors, part, _PAIRS)
                    )
                    builder.store(builder.add(builder.load(sums[cell, part]), term), sums[cell, part])
        for (cell, part), total in sums.items():
            result = builder.ashr(builder.load(total), _SUMS(WEIGHT_BITS))
            for beyond, limit in (("<", spread(values[6])), (">", _SUMS(_LARGEST))):
                result = builder.select(builder.icmp_signed(beyond, result, limit), limit, result)
            builder.store(
                builder.trunc(result, _VALUES),
                pointer(cell_at(out, cell), _INDEX(_LANES * part), _VALUES),
                align=2,
            )
        return context.get_dummy_value()

    pair = types.UniTuple(types.int64, 2)
    return types.none(memory, weights, rows, types.UniTuple(types.int64, 4), pair, pair, types.int32), emit


@inlined
def row_of(layer: Facts, y: int, span: Span) -> int:
    """Where the first cell of a layer's row lies."""
    slot = y % layer["ring"] if span[0] <= y <= span[1] else layer["ring"]
    return int(layer["start"] + slot * layer["pitch"])


@lean_kernel
def run_layers(
    memory: Array,
    done: Array,
    layers: Array,
    weights: Array,
    rows: Array,
    y: int,
    span: Span,
    stage: int,
    part: Span,
) -> None:
    """Bring the layers of one stage to where row `y` needs them, for the pixels in `part`.

    `done` holds the number of each layer's next row, and `rows` is scratch. Layer 0 is the input.
    """
    for number in range(1, len(layers)):
        layer = layers[number]
        if layer["stage"] != stage:
            continue
        channels, taps, count, stride = layer["channels"], layer["taps"], layer["count"], layer["stride"]
        floor = 0 if layer["rectifies"] else -_LARGEST
        pixels = 4 * layers[0]["cells"] // layer["cells"]
        top = max(done[number], y - layer["back"]) if stage != JUDGE else y
        for row in range(top, min(y + layer["ahead"], span[1]) + 1):
            for tap in range(taps):
                rows[tap] = row_of(layers[layer["source"]], row + layer["top"] + tap * layer["step"], span)
            out = row_of(layer, row, span)
            added = (
                row_of(layers[layer["adds"]], row, span) if layer["adds"] >= 0 else row_of(layer, -1, span)
            )
            for channel in range(0, channels, CHANNELS):
                own = weights[layer["weights"] + channel * (2 + taps * count) :]
                for cell in range(part[0] // pixels, min(-(-part[1] // pixels), layer["cells"]), CELLS):
                    _tile(
                        memory,
                        own,
                        rows,
                        (taps, cell * stride - layer["left"], count, stride),
                        (
                            added + (cell >> layer["coarser"]) * channels + channel,
                            0 if layer["coarser"] else channels,
                        ),
                        (out + cell * channels + channel, channels),
                        floor,
                    )
            for channel in range(channels):  # The last tile may have run into the margin.
                memory[out + layer["cells"] * channels + channel] = 0
            done[number] = row + 1
