"""Running totals of each column. Values enter one by one, so no sum depends on where a block began."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from streamfilt_nodes.kernels.compile.jit import Array, lean_kernel

COUNT, FIRST, SUM, SQUARES, LOW, HIGH = range(6)
"""The rows of totals. Sums are of each value less the first, so that an offset costs no precision."""
EMPTY = np.array([0, 0, 0, 0, np.inf, -np.inf])[:, None]
_RUN_VALUES = 2048  # They stay in the nearest cache while each vector of columns goes down them.
_MARGIN = 2e-9, 2e-15  # seconds, and of a time: further than this from an edge, rounding cannot matter


def _adder(lanes: int) -> Any:
    """Adds a run of rows to the totals of `lanes` neighbouring columns, which stay in registers."""

    @intrinsic  # type: ignore[untyped-decorator]
    def add(typer: Any, values: Any, totals: Any, at: Any, rows: Any, place: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            values, totals = (
                context.make_array(signature.args[k])(context, builder, args[k]) for k in (0, 1)
            )
            (at, rows, place), width = args[2:], builder.extract_value(values.shape, 1)
            vector = ir.VectorType(ir.DoubleType(), lanes)
            zero, one = vector([0.0] * lanes), vector([1.0] * lanes)

            def address(array: Any, start: Any, row: Any) -> Any:
                first = builder.gep(array.data, [builder.add(start, builder.mul(row, width))])
                return builder.bitcast(first, ir.VectorType(first.type.pointee, lanes).as_pointer())

            def pick(symbol: str, a: Any, b: Any, chosen: Any, otherwise: Any) -> Any:
                return builder.select(builder.fcmp_ordered(symbol, a, b), chosen, otherwise)

            homes = [address(totals, place, at.type(row)) for row in range(len(EMPTY))]
            slots = [cgutils.alloca_once_value(builder, builder.load(home, align=1)) for home in homes]
            with cgutils.for_range(builder, rows) as loop:
                x = builder.fpext(builder.load(address(values, at, loop.index), align=1), vector)
                count, first, total, squares, low, high = map(builder.load, slots)
                step = pick("==", x, x, builder.fsub(x, first), zero)
                new = (
                    builder.fadd(count, pick("==", x, x, one, zero)),
                    first,
                    builder.fadd(total, step),
                    builder.fadd(squares, builder.fmul(step, step)),
                    pick("<", x, low, x, low),
                    pick(">", x, high, x, high),
                )
                for value, slot in zip(new, slots, strict=True):
                    builder.store(value, slot)
            for slot, home in zip(slots, homes, strict=True):
                builder.store(builder.load(slot), home, align=1)
            return context.get_dummy_value()

        return types.none(values, totals, types.intp, types.intp, types.intp), emit

    return add


_add_4, _add_1 = _adder(4), _adder(1)


@lean_kernel
def add_up(values: Array, stops: Array, totals: Array) -> None:
    """Add the floats up to each of `stops` to one of `totals`, `(groups, 6, columns)`. NaN is left out."""
    width, start = values.shape[1], 0
    run = max(_RUN_VALUES // width, 8)
    for group in range(len(stops)):
        stop, place = stops[group], group * len(EMPTY) * width
        for column in range(width):
            for row in range(start, start if totals[group, COUNT, column] else stop):
                if not np.isnan(values[row, column]):
                    totals[group, FIRST, column] = values[row, column]
                    break
        for top in range(start, stop, run):
            for column in range(0, width & -4, 4):
                _add_4(values, totals, top * width + column, min(run, stop - top), place + column)
            for column in range(width & -4, width):
                _add_1(values, totals, top * width + column, min(run, stop - top), place + column)
        start = stop


@lean_kernel
def find_periods(
    times: Array, start: int, rate: float, length: tuple[float, float], stops: Array, marks: Array
) -> int:
    """List the rows at which a new period begins, and its number; return how many. `stops` has room for all.

    With no `times`, they are those of rows from `start` at `rate`. `length` is a numerator and a denominator,
    and `marks[0]` the period so far. A row with no time stays in the period before, or else joins the first.
    """
    count, row, low, high = 0, 0, np.inf, -np.inf
    while row < len(stops):
        time = times[row] if len(times) else (start + row) / rate
        if not low < time < high and np.isfinite(time):
            period = np.floor((time + (abs(time) * 1.5e-16 + 5e-10)) * length[1] / length[0])  # as `rounding`
            if period != marks[count] and not np.isnan(marks[count]):
                stops[count], count = row, count + 1
            marks[count], margin = period, _MARGIN[0] + abs(time) * _MARGIN[1]
            low, high = period * length[0] / length[1] + margin, (period + 1) * length[0] / length[1] - margin
            if not len(times):
                row = max(row, int(min(high * rate - start, len(stops))) - 2)
        row += 1
        while row < len(times) and low < times[np.uint64(row)] < high:
            row += 1
    return count
