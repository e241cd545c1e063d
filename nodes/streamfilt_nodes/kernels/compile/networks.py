"""Min/max networks: sorting and selecting with no branches, so that the work vectorises.

The networks are written once, over any values that have a minimum and a maximum. Run at compile time on
LLVM values they emit straight-line code, and LLVM deletes what the result does not need. NaN gives
an unspecified result, so callers redo the windows that hold one.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

from llvmlite import ir
from numba.core import cgutils, codegen, types
from numba.extending import intrinsic

VECTOR_BYTES = 64 if "+avx512bw" in codegen.get_host_cpu_features() else 32
"""The width of `median_vectors`. LLVM splits it on processors with narrower registers."""


@dataclass(frozen=True)
class Network:
    """Emits networks over LLVM scalars or vectors of one Numba type."""

    builder: Any
    dtype: Any

    def _less(self, a: Any, b: Any) -> Any:
        if isinstance(self.dtype, types.Float):
            return self.builder.fcmp_ordered("<", a, b)
        return (self.builder.icmp_signed if self.dtype.signed else self.builder.icmp_unsigned)("<", a, b)

    def low(self, a: Any, b: Any) -> Any:
        return self.builder.select(self._less(a, b), a, b)

    def high(self, a: Any, b: Any) -> Any:
        return self.builder.select(self._less(b, a), a, b)

    def merge(self, a: list[Any], b: list[Any]) -> list[Any]:
        """Batcher's odd-even merge of two sorted lists of any lengths."""
        if not a or not b:
            return a + b
        if len(a) == len(b) == 1:
            return [self.low(a[0], b[0]), self.high(a[0], b[0])]
        evens, odds = self.merge(a[::2], b[::2]), self.merge(a[1::2], b[1::2])
        pairs = [self.merge([odd], [even]) for odd, even in zip(odds, evens[1:], strict=False)]
        return [
            evens[0],
            *(value for pair in pairs for value in pair),
            *odds[len(pairs) :],
            *evens[len(pairs) + 1 :],
        ]

    def sort(self, values: list[Any]) -> list[Any]:
        half = len(values) // 2
        return self.merge(self.sort(values[:half]), self.sort(values[half:])) if half else values

    def middle(self, a: list[Any], b: list[Any]) -> Any:
        """The median of two sorted lists with an odd number of values in all."""
        a, b = sorted((a, b), key=len)
        rank = (len(a) + len(b)) // 2
        median = b[rank]
        for taken, value in enumerate(a, start=1):
            median = self.low(median, self.high(value, b[rank - taken]))
        return median

    def medians(self, rows: list[list[Any]], height: int) -> list[Any]:
        """The median of every `height` consecutive rows of values.

        Two neighbouring windows share all their rows but one, so those are merged once for both, as in
        Adams (2021), "Fast median filters using separable sorting networks".
        """

        @cache
        def merged(start: int, stop: int) -> list[Any]:
            if stop - start == 1:
                return self.sort(rows[start])
            split = start + max(1, (stop - start) // 4 * 2)
            return self.merge(merged(start, split), merged(split, stop))

        if height == 1:
            return [
                self.middle(self.sort(row[: len(row) // 2]), self.sort(row[len(row) // 2 :])) for row in rows
            ]
        results = []
        for top in range(len(rows) - height + 1):
            shared, own = (top, top + height - 1) if top % 2 else (top + 1, top)
            results.append(self.middle(merged(own, own + 1), merged(shared, shared + height - 1)))
        return results


@intrinsic  # type: ignore[untyped-decorator]
def count_lanes(_: Any, values: Any) -> Any:
    """How many of an array's values fill a vector. It is a constant, as `itemsize` is not."""
    lanes = VECTOR_BYTES * 8 // values.dtype.bitwidth
    return types.intp(values), lambda context, *_: context.get_constant(types.intp, lanes)


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def gather(_: Any, values: Any, first: Any, stride: Any, count: Any) -> Any:
    """`gather(values, first, stride, count)`: a tuple of `values[first + k * stride]`; count is constant."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    result = types.UniTuple(values.dtype, count.literal_value)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data = context.make_array(values)(context, builder, args[0]).data
        at = [builder.add(args[1], builder.mul(args[2], args[2].type(k))) for k in range(len(result))]
        return context.make_tuple(builder, result, [builder.load(builder.gep(data, [i])) for i in at])

    return result(values, types.intp, types.intp, count), emit


@intrinsic  # type: ignore[untyped-decorator]
def sort(_: Any, values: Any) -> Any:
    """`sort(values)`: a tuple of numbers in rising order. Loops that call it can still vectorise."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        ordered = Network(builder, values.dtype).sort(cgutils.unpack_tuple(builder, args[0]))
        return context.make_tuple(builder, values, ordered)

    return values(values), emit


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def median_vectors(
    _: Any,
    source: Any,
    sources: Any,
    at: Any,
    stride: Any,
    target: Any,
    targets: Any,
    to: Any,
    height: Any,
    taps: Any,
) -> Any:
    """One vector of medians for each offset in the tuple `targets`, stored at `target[offset + to]`.

    Row `r` of the windows is `source[sources[r] + at + k * stride]`, for `k` below the constant `taps`.
    Result `t` is the median of `height` rows from row `t` on. The first result is stored last.
    """
    if not (isinstance(height, types.IntegerLiteral) and isinstance(taps, types.IntegerLiteral)):
        return None

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        vector = ir.VectorType(context.get_data_type(source.dtype), VECTOR_BYTES * 8 // source.dtype.bitwidth)

        def pointer(array: Any, *offsets: Any) -> Any:
            address = context.make_array(source)(context, builder, array).data
            for offset in offsets:
                address = builder.gep(address, [offset])
            return builder.bitcast(address, vector.as_pointer())

        steps = [builder.mul(args[3], args[3].type(k)) for k in range(taps.literal_value)]
        rows = [
            [builder.load(pointer(args[0], args[2], row, step), align=1, typ=vector) for step in steps]
            for row in cgutils.unpack_tuple(builder, args[1])
        ]
        medians = Network(builder, source.dtype).medians(rows, height.literal_value)
        for median, offset in reversed([*zip(medians, cgutils.unpack_tuple(builder, args[5]), strict=True)]):
            if isinstance(source.dtype, types.Float):
                # Which of -0 and +0 wins depends on how windows are paired. Adding 0 makes both +0.
                median = builder.fadd(median, vector(None))
            builder.store(median, pointer(args[4], args[6], offset), align=1)

    return types.void(
        source, sources, types.intp, types.intp, target, targets, types.intp, height, taps
    ), emit


@intrinsic  # type: ignore[untyped-decorator]
def copy_values(_: Any, target: Any, to: Any, source: Any, start: Any, count: Any) -> Any:
    """`target.flat[to:to + count] = source.flat[start:start + count]`, far faster than Numba's slices."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        into, out_of = (
            builder.gep(context.make_array(array)(context, builder, args[k]).data, [args[k + 1]])
            for array, k in ((target, 0), (source, 2))
        )
        cgutils.raw_memmove(builder, into, out_of, args[4], source.dtype.bitwidth // 8)

    return types.void(target, types.intp, source, types.intp, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, values: Any, at: Any) -> Any:
    """Start to bring `values.flat[at]` into the cache. The place need not exist."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        place = builder.gep(context.make_array(values)(context, builder, args[0]).data, [args[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, nearest_cache, of_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(hint, [builder.bitcast(place, cgutils.voidptr_t), for_reading, nearest_cache, of_data])

    return types.void(values, types.intp), emit
