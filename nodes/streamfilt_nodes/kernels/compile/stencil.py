"""Turns a formula for one pixel into a loop along a row, for kernels to call.

    @stencil
    def _sharpen(planes: Planes, gain: Lanes) -> Total:
        values = planes[VALUES]
        planes[SHARP].here = values.here + gain * (values.here - values[-1, 0])
        return planes.total(values.here)

A kernel calls this as `_sharpen((y, last), planes, 0.5)`, or with `(y, last, start, stop)` for part of the
row. Rows before 0 and after `last` read as NaN. The arguments reach the formula as follows:

- `planes`, of shape `(planes, rows + 1, MARGIN + width + MARGIN)`, as `Planes`. Each plane is a ring,
  with row `y` at `y % rows`. The extra row and the margins hold NaN.
- A 2-D array, with the same margins, as `Planes` of one row each: numbers that are kept for each column.
- A 1-D array of unsigned integers or of the planes' type, as a `Row`: a row with no margins, or a table.
- A record as a mapping of its names, a tuple as a list, and a number as itself, in every lane.

Pixels are worked on `LANES` at a time, from left to right.
"""

import math
from collections.abc import Callable
from typing import Any, NewType, get_args

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from streamfilt_nodes.kernels.compile.lanes import LANES, Lanes, Value, clip, greater, lesser, where

MARGIN = 2 * LANES

Total = NewType("Total", object)
"""A number for the whole row, which the kernel receives as a float."""

_INDEX = ir.IntType(64)
_MIRRORED = 2  # columns of each margin


class _Loop:
    """The code of one call: what is done once before the loop, and the loop's body."""

    def __init__(self, context: Any, builder: Any, planes: Any, place: list[Any]) -> None:
        self.context, self.builder = context, builder
        self.real = planes.data.type.pointee
        self.width = builder.sub(builder.extract_value(planes.shape, 2), _INDEX(2 * MARGIN))
        self.y, self.last, start, stop = place if len(place) > 2 else (*place, _INDEX(0), self.width)
        self._before = builder.basic_block
        position = cgutils.alloca_once_value(builder, start)
        self._head, body, self.next, self.after = (builder.append_basic_block() for _ in range(4))
        with builder.goto_block(self._head):
            self.x = builder.load(position)
            builder.cbranch(builder.icmp_signed("<", self.x, stop), body, self.after)
        with builder.goto_block(self.next):
            builder.store(builder.add(self.x, _INDEX(LANES)), position)
            builder.branch(self._head)
        builder.position_at_end(body)
        self.columns = self.spread(builder.sitofp(self.x, self.real)) + self.lanes(
            ir.VectorType(self.real, LANES)(list(map(float, range(LANES))))
        )
        self.inside = self.columns < self.number(stop, types.intp)

    def once(self) -> Any:
        return self.builder.goto_block(self._before)

    def close(self) -> None:
        self.builder.branch(self.next)
        with self.once():
            self.builder.branch(self._head)
        self.builder.position_at_end(self.after)

    def lanes(self, vector: Any) -> Lanes:
        return Lanes(self.builder, self.real, vector)

    def spread(self, scalar: Any) -> Lanes:
        empty = ir.VectorType(self.real, LANES)(None)
        first = self.builder.insert_element(empty, scalar, _INDEX(0))
        return self.lanes(
            self.builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))
        )

    def number(self, value: Any, kind: Any) -> Lanes:
        real = types.float32 if isinstance(self.real, ir.FloatType) else types.float64
        with self.once():
            return self.spread(self.context.cast(self.builder, value, kind, real))

    def pointer(self, address: Any) -> Any:
        return self.builder.bitcast(address, ir.VectorType(address.type.pointee, LANES).as_pointer())

    def bits(self, condition: Lanes) -> Any:
        return self.builder.bitcast((condition & self.inside).vector, ir.IntType(LANES))

    def reduce(self, value: Lanes, combine: Callable[[Lanes, Lanes], Lanes], empty: float) -> Total:
        builder = self.builder
        with self.once():
            slot = cgutils.alloca_once_value(builder, value.number(empty))
        builder.store(combine(where(self.inside, value, empty), self.lanes(builder.load(slot))).vector, slot)
        with builder.goto_block(self.after):
            result, half = self.lanes(builder.load(slot)), LANES
            while half := half // 2:
                order = ir.VectorType(ir.IntType(32), LANES)([lane ^ half for lane in range(LANES)])
                result = combine(
                    result, self.lanes(builder.shuffle_vector(result.vector, result.vector, order))
                )
            return Total(builder.fpext(builder.extract_element(result.vector, _INDEX(0)), ir.DoubleType()))


class Row:
    """A row of the stream's data or flags, or a table."""

    def __init__(self, loop: _Loop, start: Any, length: Any) -> None:
        self._loop, self._start, self._length = loop, start, length
        self._type = ir.VectorType(start.type.pointee, LANES)

    def _access(self, vector: Any = None) -> Any:
        """Load the pixels, or store `vector`. The last few of a row go through a buffer."""
        loop, builder = self._loop, self._loop.builder
        address, left = builder.gep(self._start, [loop.x]), builder.sub(self._length, loop.x)
        result, buffer = (cgutils.alloca_once(builder, self._type) for _ in range(2))
        size = loop.context.get_abi_sizeof(self._type.element)
        with builder.if_else(builder.icmp_signed(">=", left, _INDEX(LANES)), likely=True) as (whole, part):
            with whole:
                if vector is None:
                    builder.store(builder.load(loop.pointer(address), align=1), result)
                else:
                    builder.store(vector, loop.pointer(address), align=1)
            with part:
                builder.store(vector or self._type(None), buffer)
                cgutils.raw_memcpy(builder, *((address, buffer) if vector else (buffer, address)), left, size)
                builder.store(builder.load(buffer), result)
        return builder.load(result)

    @property
    def here(self) -> Lanes:
        loop, vector = self._loop, self._access()
        is_real = self._type.element == loop.real
        return loop.lanes(vector if is_real else loop.builder.uitofp(vector, ir.VectorType(loop.real, LANES)))

    @here.setter
    def here(self, value: Lanes) -> None:
        """Integers round to nearest and saturate."""
        if self._type.element == self._loop.real:
            self._access(value.vector)
        else:
            whole = clip(value.call("rint"), 0, 2**self._type.element.width - 1)
            self._access(self._loop.builder.fptoui(whole.vector, self._type))

    def flag(self, condition: Lanes, bits: int) -> None:
        builder = self._loop.builder
        self._access(
            builder.or_(self._access(), builder.select(condition.vector, self._type(bits), self._type(0)))
        )

    def _entries(self, index: Lanes) -> Any:
        last = self._loop.number(self._length, types.intp) - 1
        return self._loop.builder.fptosi(clip(index, 0, last).vector, ir.VectorType(ir.IntType(32), LANES))

    def look_up(self, index: Lanes) -> Lanes:
        """As a table: its entry at each pixel's `index`, which is rounded down and kept within bounds."""
        builder, entries, result = self._loop.builder, self._entries(index), self._type(None)
        for lane in map(_INDEX, range(LANES)):
            entry = builder.load(builder.gep(self._start, [builder.extract_element(entries, lane)]))
            result = builder.insert_element(result, entry, lane)
        return self._loop.lanes(result)

    def count(self, index: Lanes, weight: Lanes, condition: Lanes) -> None:
        """As a histogram: add each pixel's `weight` at its `index`, where the `condition` holds."""
        builder, entries = self._loop.builder, self._entries(index)
        left = cgutils.alloca_once_value(builder, self._loop.bits(condition))
        head, body, done = (builder.append_basic_block() for _ in range(3))
        builder.branch(head)
        builder.position_at_end(head)
        bits = builder.load(left)
        builder.cbranch(cgutils.is_not_null(builder, bits), body, done)
        builder.position_at_end(body)
        lane = builder.cttz(bits, cgutils.true_bit)
        entry = builder.gep(self._start, [builder.extract_element(entries, lane)])
        builder.store(builder.fadd(builder.load(entry), builder.extract_element(weight.vector, lane)), entry)
        builder.store(builder.and_(bits, builder.sub(bits, bits.type(1))), left)
        builder.branch(head)
        builder.position_at_end(done)


class Plane:
    """`plane[dy, dx]` is the value `dy` rows below the pixel and `dx` columns to its right."""

    def __init__(self, loop: _Loop, start: Any, rows: Any, mirrored: bool = False) -> None:
        self._loop, self._start, self._height, self._mirrored = loop, start, rows, mirrored
        self._rows: dict[int, Any] = {}
        self._stored: Lanes | None = None

    def __getitem__(self, offset: tuple[int, int]) -> Lanes:
        return self._loop.lanes(self._loop.builder.load(self._pointer(*offset), align=1))

    @property
    def here(self) -> Lanes:
        return self[0, 0] if self._stored is None else self._stored

    @here.setter
    def here(self, value: Value) -> None:
        loop = self._loop
        # Else this would become a masked store, which takes some processors twenty times as long.
        blend = where(loop.inside, value, self[0, 0]).opaque()
        loop.builder.store(blend.vector, self._pointer(0, 0), align=1)
        self._stored = loop.lanes(loop.columns.number(value))

    def mirrored(self) -> "Plane":
        """The plane with the nearest other row or column in place of each that lies outside.

        So no pixel is its own neighbour. This writes to the margins, and reaches two columns into them.
        """
        return Plane(self._loop, self._start, self._height, mirrored=True)

    def _pointer(self, dy: int, dx: int) -> Any:
        loop, builder = self._loop, self._loop.builder
        if dy not in self._rows:
            with loop.once():
                stand_ins = [dy, dy // abs(dy), -dy // abs(dy), 0] if self._mirrored and dy else [dy]
                slot = self._height
                for offset in reversed(stand_ins if self._height else []):
                    y = builder.add(loop.y, _INDEX(offset))
                    slot = builder.select(
                        builder.icmp_unsigned("<=", y, loop.last), builder.urem(y, self._height), slot
                    )
                stride = builder.add(loop.width, _INDEX(2 * MARGIN))
                start = builder.gep(self._start, [builder.mul(slot or _INDEX(0), stride)])
                if self._mirrored:
                    self._mirror_margins(start)
            self._rows[dy] = start
        return loop.pointer(builder.gep(self._rows[dy], [builder.add(loop.x, _INDEX(dx))]))

    def _mirror_margins(self, start: Any) -> None:
        builder = self._loop.builder
        end = builder.gep(start, [builder.sub(self._loop.width, _INDEX(1))])
        inward = builder.zext(builder.icmp_signed(">", self._loop.width, _INDEX(1)), _INDEX)
        for edge, side, step in ((start, -1, inward), (end, 1, builder.neg(inward))):
            value = builder.load(builder.gep(edge, [step]))
            for dx in range(1, _MIRRORED + 1):
                builder.store(value, builder.gep(edge, [_INDEX(side * dx)]))


class Planes:
    """The planes by number, and the operations that concern the whole row."""

    def __init__(self, loop: _Loop, array: Any) -> None:
        self._loop, self._array = loop, array
        self._planes: dict[int, Plane] = {}
        self.column = loop.columns
        """The number of each pixel's column."""

    def __getitem__(self, number: int) -> Plane:
        builder = self._loop.builder
        if number not in self._planes:
            with self._loop.once():
                shape = cgutils.unpack_tuple(builder, self._array.shape)
                rows = builder.sub(shape[1], _INDEX(1)) if len(shape) == 3 else None
                size = builder.mul(shape[1], shape[2]) if rows else shape[1]
                start = builder.add(builder.mul(size, _INDEX(number)), _INDEX(MARGIN))
                self._planes[number] = Plane(self._loop, builder.gep(self._array.data, [start]), rows)
        return self._planes[number]

    def total(self, value: Lanes) -> Total:
        return self._loop.reduce(value, Lanes.__add__, 0.0)

    def least(self, value: Lanes) -> Total:
        """NaN is left out. The least of nothing is infinity."""
        return self._loop.reduce(value, lesser, math.inf)

    def most(self, value: Lanes) -> Total:
        return self._loop.reduce(value, greater, -math.inf)

    def skip_unless(self, condition: Lanes) -> None:
        """Save the rest of the formula, for pixels that have none nearby for which the `condition` holds."""
        builder, rest = self._loop.builder, self._loop.builder.append_basic_block()
        builder.cbranch(cgutils.is_not_null(builder, self._loop.bits(condition)), rest, self._loop.next)
        builder.position_at_end(rest)


class Named:
    """The numbers of a record, as they were before the loop."""

    def __init__(self, loop: _Loop, record: Any, kind: Any) -> None:
        self._loop, self._record, self._kind = loop, record, kind

    def __getitem__(self, name: str) -> Lanes:
        builder = self._loop.builder
        with self._loop.once():
            field = cgutils.get_record_member(builder, self._record, self._kind.offset(name), ir.DoubleType())
            value = builder.load(field)
        return self._loop.number(value, types.float64)


def _for_formula(loop: _Loop, value: Any, kind: Any) -> Planes | Row | Named | Lanes | list[Lanes]:
    if isinstance(kind, types.UniTuple):
        with loop.once():
            items = cgutils.unpack_tuple(loop.builder, value)
        return [loop.number(item, kind.dtype) for item in items]
    if isinstance(kind, types.Record):
        return Named(loop, value, kind)
    if not isinstance(kind, types.Array):
        return loop.number(value, kind)
    with loop.once():
        array = loop.context.make_array(kind)(loop.context, loop.builder, value)
        row = Row(loop, array.data, array.nitems)
    return row if kind.ndim == 1 else Planes(loop, array)


def stencil(formula: Callable[..., Total | tuple[Total, ...] | None]) -> Callable[..., Any]:
    """The formula's return annotation must be `None`, `Total`, or a tuple of `Total`."""
    returns = formula.__annotations__["return"]
    count = len(get_args(returns))
    result = types.UniTuple(types.float64, count) if count else types.float64 if returns else types.none

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place, arguments = (cgutils.unpack_tuple(builder, value) for value in values)
        kinds = signature.args[1]
        loop = _Loop(context, builder, context.make_array(kinds[0])(context, builder, arguments[0]), place)
        totals = formula(*(_for_formula(loop, *argument) for argument in zip(arguments, kinds, strict=True)))
        loop.close()
        return context.make_tuple(builder, result, totals) if count else totals or context.get_dummy_value()

    def declare(_: Any, place: Any, *arguments: Any) -> Any:
        if any(isinstance(kind, types.Array) and kind.layout != "C" for kind in arguments):
            raise TypeError(f"{formula.__name__} needs contiguous arrays")
        return result(types.UniTuple(types.intp, len(place)), types.StarArgTuple.from_types(arguments)), emit

    declare.__name__ = formula.__name__
    return intrinsic(declare)  # type: ignore[no-any-return]
