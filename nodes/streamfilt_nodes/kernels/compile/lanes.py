"""Arithmetic on `LANES` neighbouring pixels at once.

A stencil is plain Python that runs once, at compile time. Each operation on its `Lanes` emits one vector
instruction, so the result never depends on what a compiler manages to vectorise, and compiles quickly.
Numbers mix freely with lanes, and a comparison gives lanes of truth values, which count as 0 and 1.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from streamfilt_nodes.kernels.compile.networks import Network

LANES = 16

# Every pixel meets the same instructions, so fused multiply-adds keep results repeatable.
_FUSED = ("contract",)
_TRUTH = ir.VectorType(ir.IntType(1), LANES)


def _arithmetic(name: str, swapped: bool = False) -> Callable[["Lanes", "Value"], "Lanes"]:
    def operate(self: "Lanes", other: "Value") -> "Lanes":
        a, b = self.number(self), self.number(other)
        return self.like(getattr(self.builder, name)(*((b, a) if swapped else (a, b)), flags=_FUSED))

    return operate


def _comparison(symbol: str) -> Callable[["Lanes", Any], "Lanes"]:
    def compare(self: "Lanes", other: "Value") -> "Lanes":
        emit = self.builder.fcmp_unordered if symbol == "!=" else self.builder.fcmp_ordered
        return self.like(emit(symbol, self.number(self), self.number(other)))

    return compare


class Lanes:
    """An LLVM vector: of the floating-point type `real`, or of truth values. NaN compares as in NumPy."""

    def __init__(self, builder: Any, real: Any, vector: Any, mask: Any = None) -> None:
        self.builder, self.real, self.vector, self._mask = builder, real, vector, mask

    def like(self, vector: Any) -> "Lanes":
        return Lanes(self.builder, self.real, vector)

    def number(self, value: "Value") -> Any:
        """`value` as an LLVM vector of this one's floating-point type."""
        numbers = ir.VectorType(self.real, LANES)
        if not isinstance(value, Lanes):
            return numbers([float(value)] * LANES)
        if value.vector.type == _TRUTH:
            return self.builder.select(value.vector, self.number(1), self.number(0))
        return value.vector

    def call(self, name: str) -> "Lanes":
        """The result of one of LLVM's functions of a single vector."""
        vector = self.number(self)
        signature, name = ir.FunctionType(vector.type, [vector.type]), f"llvm.{name}.v{LANES}f{self.bits}"
        return self.like(
            self.builder.call(cgutils.get_or_insert_function(self.builder.module, signature, name), [vector])
        )

    def opaque(self) -> "Lanes":
        """The same numbers, at no cost, but LLVM does not look at where they came from."""
        return self.call("arithmetic.fence")

    @property
    def bits(self) -> int:
        return 32 if isinstance(self.real, ir.FloatType) else 64

    __add__, __radd__ = _arithmetic("fadd"), _arithmetic("fadd", swapped=True)
    __sub__, __rsub__ = _arithmetic("fsub"), _arithmetic("fsub", swapped=True)
    __mul__, __rmul__ = _arithmetic("fmul"), _arithmetic("fmul", swapped=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv"), _arithmetic("fdiv", swapped=True)
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    __eq__, __ne__ = _comparison("=="), _comparison("!=")  # type: ignore[assignment]

    def __pow__(self, power: int) -> "Lanes":
        if power == 1:
            return self
        return self * self ** (power - 1) if power % 2 else (self * self) ** (power // 2)

    def __neg__(self) -> "Lanes":
        return 0 - self

    def __abs__(self) -> "Lanes":
        return self.call("fabs")

    def __and__(self, other: "Lanes") -> "Lanes":
        return self._truth(self.builder.and_(self._as_mask(), other._as_mask()))

    def __or__(self, other: "Lanes") -> "Lanes":
        return self._truth(self.builder.or_(self._as_mask(), other._as_mask()))

    def __invert__(self) -> "Lanes":
        builder = self.builder
        return self._truth(builder.not_(self._mask)) if self._mask else self.like(builder.not_(self.vector))

    def _as_mask(self) -> Any:
        """Truth values as wide as the numbers. Left to itself, LLVM packs them into bytes and back."""
        if self._mask:
            return self._mask
        builder, whole = self.builder, ir.VectorType(ir.IntType(self.bits), LANES)
        mask = builder.bitcast(builder.sext(self.vector, whole), ir.VectorType(self.real, LANES))
        return builder.bitcast(self.like(mask).opaque().vector, whole)

    def _truth(self, mask: Any) -> "Lanes":
        return Lanes(self.builder, self.real, self.builder.icmp_signed("<", mask, mask.type(None)), mask)

    def __bool__(self) -> bool:
        raise TypeError("a stencil cannot branch on its values: use `where`")


Value = Lanes | float


def where(condition: Lanes, chosen: Value, otherwise: Value) -> Lanes:
    choices = condition.number(chosen), condition.number(otherwise)
    return condition.like(condition.builder.select(condition.vector, *choices))


def equal(value: Lanes, other: Value) -> Lanes:
    """`value == other`, in a form that type checkers understand."""
    return _comparison("==")(value, other)


def is_known(value: Lanes) -> Lanes:
    return equal(value, value)


def known(value: Lanes, otherwise: Value) -> Lanes:
    return where(is_known(value), value, otherwise)


def lesser(value: Lanes, other: Value) -> Lanes:
    """The lower of the two, or `other` if either is NaN."""
    return where(value < other, value, other)


def greater(value: Lanes, other: Value) -> Lanes:
    """The higher of the two, or `other` if either is NaN."""
    return where(value > other, value, other)


def clip(value: Lanes, low: Value, high: Value) -> Lanes:
    """NaN becomes `low`."""
    return lesser(greater(value, low), high)


def add(values: Iterable[Lanes]) -> Lanes:
    return reduce(Lanes.__add__, values)


def sort(values: Iterable[Lanes]) -> list[Lanes]:
    first, *others = values
    network = Network(first.builder, types.float64)
    return [first.like(vector) for vector in network.sort([value.vector for value in (first, *others)])]


def rough_log2(value: Lanes) -> Lanes:
    """The logarithm of a positive number to within 0.05, read from its bits."""
    builder, (fraction, bias) = value.builder, {32: (23, 127), 64: (52, 1023)}[value.bits]
    whole = builder.bitcast(value.vector, ir.VectorType(ir.IntType(value.bits), LANES))
    return value.like(builder.sitofp(whole, value.vector.type)) * 2.0**-fraction - (bias - 0.043)
