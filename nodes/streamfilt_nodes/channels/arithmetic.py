"""Formulas: parsed into a tree of NumPy calls from a fixed list. Nothing in them is ever run as Python."""

import ast
import math
import re
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache, partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from streamfilt.node import Array, suggest

MAX_LENGTH = 2000  # characters
MAX_DEPTH = 100
CONSTANTS = {"pi": math.pi, "e": math.e}

_Operation = Callable[..., Any]
_UNARY = "abs sqrt cbrt exp log log2 log10 sin cos tan sinh cosh tanh degrees radians floor ceil sign"
FUNCTIONS: dict[str, tuple[_Operation, int]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY.split()},
    **{name: (getattr(np, f"arc{name[1:]}"), 1) for name in ("asin", "acos", "atan")},
    "round": (np.rint, 1),
    "atan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "clip": (lambda x, low, high: np.minimum(np.maximum(x, low), high), 3),
    "where": (np.where, 3),
}
"""Each with its number of arguments. `min`, `max` and `hypot` also take more."""
_FOLDED = ("min", "max", "hypot")
_OPERATORS: dict[type, _Operation] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    # `np.power` takes shortcuts that round differently when a block has only one row.
    ast.Pow: np.float_power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_QUOTED = re.compile(r"""`([^`]*)`|"([^"]*)"|'([^']*)'""")


class Call(NamedTuple):
    operation: _Operation
    arguments: "tuple[Term, ...]"


Term = Call | str | float
"""Text is a name."""


@lru_cache(maxsize=1024)
def parse(text: str) -> Term:
    """Raises `ValueError` for anything but arithmetic."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"it has {len(text):,} characters, and the limit is {MAX_LENGTH:,}")
    source = _QUOTED.sub(lambda name: repr(name[0][1:-1]), text).replace("\n", " ").strip()
    try:
        with warnings.catch_warnings(action="ignore"):
            return _term(ast.parse(source, mode="eval").body, source, MAX_DEPTH)
    except SyntaxError as error:
        raise ValueError(f"{error.msg}; a name with spaces or signs goes in `backticks`") from None
    except (RecursionError, MemoryError, OverflowError):
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep, or has too large a number") from None


def _term(node: ast.AST, source: str, depth: int) -> Term:
    if not depth:
        raise RecursionError

    def call(operation: _Operation, *arguments: ast.AST) -> Call:
        return Call(operation, tuple(_term(argument, source, depth - 1) for argument in arguments))

    def fold(operation: _Operation, *arguments: ast.AST) -> Call:
        return call(lambda *values: reduce(operation, values), *arguments)

    match node:
        case ast.Constant(str(name)):
            return name
        case ast.Constant(int(number) | float(number)):
            return float(number)
        case ast.Name():  # Python's own form of it would turn µ into μ.
            return str(ast.get_source_segment(source, node))
        case ast.BinOp(left, ast.Pow(), ast.Constant(2)):
            return call(np.square, left)
        case ast.BinOp(_, ast.BitXor()):
            raise ValueError("write a power as **, not ^")
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return call(_OPERATORS[type(sign)], left, right)
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return call(_OPERATORS[type(sign)], operand)
        case ast.BoolOp(sign, values):
            return fold(_OPERATORS[type(sign)], *values)
        case ast.Compare(left, signs, rest) if all(type(sign) in _OPERATORS for sign in signs):
            return call(partial(_compare, [_OPERATORS[type(sign)] for sign in signs]), left, *rest)
        case ast.IfExp(test, body, otherwise):
            return call(np.where, test, body, otherwise)
        case ast.Call(ast.Name(name), arguments, []):
            if name not in FUNCTIONS:
                hint = suggest(name, FUNCTIONS) or "; a name with brackets goes in `backticks`"
                raise ValueError(f"there is no function '{name}'{hint}")
            operation, count = FUNCTIONS[name]
            if name in _FOLDED and len(arguments) > count:
                return fold(operation, *arguments)
            if len(arguments) != count:
                raise ValueError(f"{name} takes {count} argument(s), not {len(arguments)}")
            return call(operation, *arguments)
    raise ValueError(f"{ast.get_source_segment(source, node) or source!r:.60} is not arithmetic")


def _compare(signs: list[_Operation], *values: Array) -> Any:
    """A chain such as `a < b < c`."""
    return reduce(np.logical_and, (sign(*pair) for sign, pair in zip(signs, pairwise(values), strict=True)))


def names_in(term: Term) -> list[str]:
    if isinstance(term, Call):
        return list(dict.fromkeys(name for argument in term.arguments for name in names_in(argument)))
    return [term] if isinstance(term, str) else []


def evaluate(term: Term, values: Mapping[str, Array | float]) -> Array | float:
    """True and false count as 1 and 0."""
    if isinstance(term, Call):
        return np.asarray(term.operation(*(evaluate(one, values) for one in term.arguments)), np.float64)
    return values[term] if isinstance(term, str) else term
