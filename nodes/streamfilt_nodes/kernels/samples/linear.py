"""Linear filters, in explicit vectors. Each value meets the same operations in a vector of any length."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from streamfilt_nodes.kernels.compile.jit import Array, lean_kernel

# Inputs are clipped this far below the largest float, so that a resonance cannot overflow for good.
_HEADROOM = 2.0**-20
_LANES, _ROWS = 8, 3  # the most that a section can work on within AVX's registers
# Sums and flat fill AVX's 16 registers, but for those that the inputs pass through.
_VECTOR_BYTES, _SUMS, _TAPS_TOGETHER = 32, 10, 4


class _Vectors:
    """Emits operations on `lanes` neighbouring values of C-contiguous arrays."""

    def __init__(self, context: Any, builder: Any, lanes: int, real: Any) -> None:
        self._context, self._builder, self._lanes = context, builder, lanes
        self.type = ir.VectorType(context.get_value_type(real), lanes)
        self._fused = f"llvm.fmuladd.v{lanes}f{real.bitwidth}"

    def arrays(self, signature: Any, args: Any, count: int) -> list[Any]:
        pairs = zip(signature.args[:count], args, strict=False)
        return [self._context.make_array(kind)(self._context, self._builder, value) for kind, value in pairs]

    def _place(self, array: Any, index: Any) -> Any:
        kind = ir.VectorType(array.data.type.pointee, self._lanes)
        return self._builder.bitcast(self._builder.gep(array.data, [index]), kind.as_pointer())

    def load(self, array: Any, index: Any) -> Any:
        return self._builder.fpext(self._builder.load(self._place(array, index), align=1), self.type)

    def store(self, vector: Any, array: Any, index: Any) -> None:
        place = self._place(array, index)
        self._builder.store(self._builder.fptrunc(vector, place.type.pointee), place, align=1)

    def repeat(self, array: Any, index: Any) -> Any:
        """One value in every lane."""
        builder, i32 = self._builder, ir.IntType(32)
        one = builder.insert_element(self.type(None), builder.load(builder.gep(array.data, [index])), i32(0))
        return builder.shuffle_vector(one, one, ir.VectorType(i32, self._lanes)(None))

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        signature = ir.FunctionType(self.type, [self.type] * 3)
        function = cgutils.get_or_insert_function(self._builder.module, signature, self._fused)
        return self._builder.call(function, [a, b, c])

    def clip(self, vector: Any, limit: float) -> Any:
        for symbol, bound in (("<", limit), (">", -limit)):
            bounds = self.type([bound] * self._lanes)
            vector = self._builder.select(self._builder.fcmp_ordered(symbol, vector, bounds), vector, bounds)
        return vector


def _cascade_step(lanes: int, rows: int) -> Any:
    """Passes `lanes` channels of some rows through every section, in transposed direct form II."""

    @intrinsic  # type: ignore[untyped-decorator]
    def step(typer: Any, sections: Any, memory: Any, values: Any, out: Any, at: Any, column: Any) -> Any:
        limit = float(np.finfo(str(values.dtype)).max) * _HEADROOM

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            v = _Vectors(context, builder, lanes, types.float64)
            (sections, memory, values, out), (at, column) = v.arrays(signature, args, 4), args[4:]
            width, count = builder.extract_value(memory.shape, 2), builder.extract_value(memory.shape, 0)
            places = [builder.add(at, builder.mul(width, at.type(k))) for k in range(rows)]
            signals = [
                cgutils.alloca_once_value(builder, v.clip(v.load(values, one), limit)) for one in places
            ]
            with cgutils.for_range(builder, count) as loop:
                row = builder.mul(loop.index, at.type(5))
                b0, b1, b2, a1, a2 = (v.repeat(sections, builder.add(row, at.type(k))) for k in range(5))
                first = builder.add(builder.mul(loop.index, builder.add(width, width)), column)
                second = builder.add(first, width)
                z1, z2 = v.load(memory, first), v.load(memory, second)
                for signal in signals:
                    x = builder.load(signal)
                    builder.store(y := v.multiply_add(b0, x, z1), signal)
                    z1 = v.multiply_add(a1, y, v.multiply_add(b1, x, z2))
                    z2 = v.multiply_add(a2, y, builder.fmul(b2, x))
                v.store(z1, memory, first)
                v.store(z2, memory, second)
            for signal, place in zip(signals, places, strict=True):
                v.store(builder.load(signal), out, place)
            return context.get_dummy_value()

        return types.none(sections, memory, values, out, types.intp, types.intp), emit

    return step


_tile, _strand, _single = _cascade_step(_LANES, _ROWS), _cascade_step(1, _ROWS), _cascade_step(1, 1)


@lean_kernel
def cascade(sections: Array, memory: Array, values: Array, out: Array) -> None:
    """Second-order sections, each `b0, b1, b2, -a1, -a2`. `memory` is `(sections, 2, channels)`."""
    rows, width = values.shape
    for row in range(0, rows - rows % _ROWS, _ROWS):
        for column in range(0, width - width % _LANES, _LANES):
            _tile(sections, memory, values, out, row * width + column, column)
        for column in range(width - width % _LANES, width):
            _strand(sections, memory, values, out, row * width + column, column)
    for row in range(rows - rows % _ROWS, rows):
        for column in range(width):
            _single(sections, memory, values, out, row * width + column, column)


def _weighted_sums(count: int, size: int) -> Any:
    """Makes `count` vectors of `size` bytes, or single values if that is 0, which lie `phases` rows apart.

    FlatWindows that are as far apart then meet the same inputs, so one load serves several sums.
    """

    @intrinsic  # type: ignore[untyped-decorator]
    def sums(typer: Any, flat: Any, values: Any, out: Any, at: Any, phases: Any) -> Any:
        real = values.dtype

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            v = _Vectors(context, builder, max(1, 8 * size // real.bitwidth), real)
            (flat, values, out), (at, phases) = v.arrays(signature, args, 3), args[3:]
            width = builder.extract_value(out.shape, 1)
            apart = builder.mul(phases, width)
            totals = [cgutils.alloca_once_value(builder, v.type(None)) for _ in range(count)]

            def beyond(start: Any, steps: int, step: Any) -> Any:
                return builder.add(start, builder.mul(at.type(steps), step))

            def add_taps(first: Any, together: int) -> None:
                weights = [v.repeat(flat, beyond(first, k, phases)) for k in range(together)]
                start = builder.add(at, builder.mul(first, width))
                for place in range(count + together - 1):
                    x = v.load(values, beyond(start, place, apart))
                    for k in range(max(0, place - count + 1), min(together, place + 1)):
                        total = totals[place - k]
                        builder.store(v.multiply_add(weights[k], x, builder.load(total)), total)

            group = builder.mul(phases, at.type(_TAPS_TOGETHER))
            grouped = builder.sub(flat.nitems, builder.urem(flat.nitems, group))
            with (
                cgutils.for_range_slice(builder, at.type(0), grouped, group) as (first, _),
                cgutils.for_range(builder, phases) as phase,
            ):
                add_taps(builder.add(first, phase.index), _TAPS_TOGETHER)
            with cgutils.for_range(builder, flat.nitems, grouped) as rest:
                add_taps(rest.index, 1)
            for place, total in enumerate(totals):
                v.store(builder.load(total), out, beyond(at, place, apart))
            return context.get_dummy_value()

        return types.none(flat, values, out, types.intp, types.intp), emit

    return sums


_many_sums, _one_sum = _weighted_sums(_SUMS, _VECTOR_BYTES), _weighted_sums(1, 0)


@lean_kernel
def correlate(flat: Array, values: Array, out: Array) -> None:
    """`out[n] = Σ flat[k] · values[n + k]` down each column. All three have one type."""
    lanes, width, phases = _VECTOR_BYTES // out.itemsize, out.shape[1], 1
    while phases * width % lanes:
        phases += 1
    tile = _SUMS * phases * width
    whole = out.size - out.size % tile
    for corner in range(0, whole, tile):
        for at in range(corner, corner + phases * width, lanes):
            _many_sums(flat, values, out, at, phases)
    for at in range(whole, out.size):
        _one_sum(flat, values, out, at, phases)


@lean_kernel
def hold(values: Array, bad: Array, held: Array, out: Array) -> None:
    """Put each column's last good value in place of its bad ones. `held` has those from before."""
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            if not bad[row, column]:
                held[column] = values[row, column]
            out[row, column] = held[column]
