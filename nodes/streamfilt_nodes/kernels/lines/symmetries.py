"""Dot products of one 6×6 block with many others, under all eight symmetries of the square.

A block is held as four quarters: its parts that are even or odd under each flip. A flip then only
changes the sign of a part, so four dot products cost little more than one.
"""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from streamfilt_nodes.kernels.compile.jit import Array, inlined

SIDE, HALF, AREA = 6, 3, 36
LANES = 16
"""Blocks to a tile."""


@inlined
def split(block: Array, parts: Array) -> None:
    """Store the parts of a flat block: even, odd left to right, odd top to bottom, and odd both ways."""
    for i in range(HALF):
        for j in range(HALF):
            a, b = block[i * SIDE + j], block[i * SIDE + SIDE - 1 - j]
            c, d = block[AREA - SIDE - i * SIDE + j], block[AREA - 1 - i * SIDE - j]
            at, quarter = i * HALF + j, HALF * HALF
            parts[at] = ((a + b) + (c + d)) / 2
            parts[at + quarter] = ((a - b) + (c - d)) / 2
            parts[at + 2 * quarter] = ((a + b) - (c + d)) / 2
            parts[at + 3 * quarter] = ((a - b) - (c - d)) / 2


@inlined
def source(symmetry: int, i: int, j: int) -> tuple[int, int]:
    """Where row `i`, column `j` of a turned block comes from. Bit 2 transposes; bits 1 and 0 then flip."""
    row, column = (j, i) if symmetry & 4 else (i, j)
    return SIDE - 1 - row if symmetry & 2 else row, SIDE - 1 - column if symmetry & 1 else column


@intrinsic  # type: ignore[untyped-decorator]
def correlate_tile(_: Any, tiles: Any, tile: Any, parts: Any, out: Any, stride: Any) -> Any:
    """Store the product of `parts` with block `b` of a tile, turned by `s`, in `out[s * stride + b]`.

    `b` counts from the first block of all `tiles`, which are `(count, AREA, LANES)`. All is float32.
    """

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        vector, index = ir.VectorType(ir.FloatType(), LANES), args[1].type
        table, own, results = (
            context.make_array(array)(context, builder, args[k]).data
            for array, k in ((tiles, 0), (parts, 2), (out, 3))
        )
        table = builder.gep(builder.bitcast(table, vector.as_pointer()), [builder.mul(args[1], index(AREA))])
        results = builder.gep(results, [builder.mul(args[1], index(LANES))])

        def product(theirs: int, ours: int) -> Any:
            one = builder.insert_element(
                vector(None), builder.load(builder.gep(own, [index(ours)])), index(0)
            )
            spread = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))
            return builder.fmul(builder.load(builder.gep(table, [index(theirs)]), align=1), spread)

        def dot(part: int, transposed: bool) -> Any:
            other, total = (0, 2, 1, 3)[part] if transposed else part, None
            for k in range(HALF * HALF):
                at = k % HALF * HALF + k // HALF if transposed else k
                term = product(part * HALF * HALF + k, other * HALF * HALF + at)
                total = term if total is None else builder.fadd(total, term)
            return total

        products = []
        for transposed in (False, True):
            a, b, c, d = (dot(part, transposed) for part in range(4))
            pairs = [(sign(a, b), sign(c, d)) for sign in (builder.fadd, builder.fsub)]
            products += [sign(*pair) for sign in (builder.fadd, builder.fsub) for pair in pairs]
        for symmetry, value in enumerate(products):
            address = builder.gep(results, [builder.mul(args[4], index(symmetry))])
            builder.store(value, builder.bitcast(address, vector.as_pointer()), align=1)

    return types.void(tiles, types.intp, parts, out, types.intp), emit
