"""Reading decimal numbers, correctly rounded, and noting how they were typed."""

from fractions import Fraction

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.text.cells import byte_at, span_at

PLUS, MINUS, POINT, ZERO, LOWER_E, UPPER_E = b"+-.0eE"

FEWEST, MOST, MARK, MANTISSA = range(4)
"""The parts of a style: fewest and most decimals, the decimal mark or 0, and the decimals before an exponent
or -1. `MOST` is -1 for a cell that is not a number, and must stay as it is."""
MOST_DECIMALS = 127

_EXACT_DIGITS = 15
_REACH = 250
_EXACT = [Fraction(10) ** power for power in range(-_REACH, _REACH + 1)]
_POWERS = np.array([(float(power), float(power - Fraction(float(power)))) for power in _EXACT])


@inlined
def is_digit(byte: int) -> bool:
    return ZERO <= byte <= ZERO + 9


@inlined
def _halves(value: float) -> tuple[float, float]:
    spread = value * (2.0**27 + 1)
    high = spread - (spread - value)
    return high, value - high


@inlined
def _scale(head: float, power: int, tail: float, tail_power: int) -> float:
    """`head`·10^`power` + `tail`·10^`tail_power` in twice the precision, or NaN if too near a tie."""
    if tail_power < -_REACH or power > _REACH:
        return np.nan
    high, low = _POWERS[power + _REACH, 0], _POWERS[power + _REACH, 1]
    product = head * high
    (a, b), (c, d) = _halves(head), _halves(high)
    rest = ((a * c - product) + a * d + b * c) + b * d  # Dekker's exact error of the product
    rest += head * low + tail * _POWERS[tail_power + _REACH, 0]
    value = product + rest
    return value if value + (rest - (value - product)) * 1.000001 == value else np.nan


@lean_kernel
def parse_numbers(text: Array, spans: Array, marks: tuple[int, int], values: Array, styles: Array) -> None:
    """Read each span as a plain number with either decimal mark. Anything else becomes NaN."""
    for cell in range(len(spans)):
        at, stop = span_at(spans, cell)
        sign = byte_at(text, at, stop)
        at += sign in (MINUS, PLUS)
        head = tail = digits = significant = decimals = mark = 0
        while at < stop:
            byte = byte_at(text, at, stop)
            if is_digit(byte):
                significant += head > 0 or byte != ZERO
                if significant <= _EXACT_DIGITS:
                    head = 10 * head + (byte - ZERO)
                else:
                    tail = 10 * tail + (byte - ZERO)
                digits += 1
                decimals += mark > 0
            elif mark == 0 and (byte == marks[0] or byte == marks[1]):
                mark = byte
            else:
                break
            at += 1
        exponent, mantissa = 0, -1
        if at + 1 < stop and (text[at] == LOWER_E or text[at] == UPPER_E):
            mantissa, direction = decimals, text[at + 1]
            at += 1 + (at + 2 < stop and direction in (MINUS, PLUS))
            while at < stop and is_digit(text[at]) and exponent < _REACH:
                exponent = 10 * exponent + (text[at] - ZERO)
                at += 1
            exponent = -exponent if direction == MINUS else exponent
        value, power = np.nan, exponent - decimals
        if at == stop and digits and significant <= 2 * _EXACT_DIGITS:
            value = _scale(float(head), power + max(0, significant - _EXACT_DIGITS), float(tail), power)
        values[cell] = -value if sign == MINUS else value
        styles[cell, FEWEST] = styles[cell, MOST] = min(max(0, -power), MOST_DECIMALS)
        styles[cell, MARK], styles[cell, MANTISSA] = mark, min(mantissa, MOST_DECIMALS)


@lean_kernel
def blank_fills(values: Array, series: Array, fills: Array, lows: Array) -> None:
    """Turn the negative `fills` into NaN, except in a column whose values have lately come halfway to them.

    `lows` holds the lowest value of each series and column, fading by 1% a row.
    """
    highest = -np.inf
    for fill in fills:
        highest = max(highest, fill)
    for row in range(len(values)):
        for column in range(values.shape[1]):
            value, low = values[row, column], lows[series[row], column]
            if value <= highest and low > value / 2:
                for fill in fills:
                    if value == fill:
                        value = values[row, column] = np.nan
            if np.isfinite(value):
                lows[series[row], column] = min(max(value, 10 * highest), 0.99 * low, -1.0)


@lean_kernel
def merge_styles(values: Array, series: Array, styles: Array, seen: Array) -> None:
    """Replace each cell's style by that of its series and column so far, which `seen` carries on."""
    for row in range(len(values)):
        for column in range(values.shape[1]):
            style, usual = styles[row, column], seen[series[row], column]
            if np.isfinite(values[row, column]):
                usual[FEWEST] = min(usual[FEWEST], style[FEWEST])
                usual[MOST] = max(usual[MOST], style[MOST])
                usual[MARK] = style[MARK] if style[MARK] else usual[MARK]
                plain = min(usual[MANTISSA], style[MANTISSA]) < 0
                usual[MANTISSA] = -1 if plain else max(usual[MANTISSA], style[MANTISSA])
            if style[MOST] >= 0:
                for part in range(4):
                    style[part] = usual[part]
