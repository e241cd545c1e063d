"""Finds the values in lines of JSON that differ from a model line in their values alone."""

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.text.cells import QUOTE, SPACE, byte_at, span_at
from streamfilt_nodes.kernels.text.numerals import LOWER_E, MINUS, PLUS, POINT, UPPER_E, ZERO, is_digit

_BACKSLASH, _TILDE = b"\\~"
_TRUE, _FALSE, _NULL = (int.from_bytes(word) for word in (b"true", b"false", b"null"))
_LONGEST_NUMBER = 64  # bytes
_NONE = 1 << 40  # past the end of any line


@inlined
def _after_digits(text: Array, at: int, stop: int) -> int:
    start = at
    while is_digit(byte_at(text, at, stop)):
        at += 1
    return at if at > start else _NONE


@inlined
def _after_scalar(text: Array, at: int, stop: int) -> int:
    """Where the number, `true`, `false` or `null` at `at` stops, if it is one."""
    start, word = at, 0
    if byte_at(text, at, stop) > ZERO + 9:
        while at < start + 5 and word not in (_TRUE, _NULL):
            word = word << 8 | byte_at(text, at, stop)
            at += 1
        return at if word in (_TRUE, _FALSE, _NULL) else _NONE
    at += byte_at(text, at, stop) == MINUS
    at = at + 1 if byte_at(text, at, stop) == ZERO else _after_digits(text, at, stop)
    if byte_at(text, at, stop) == POINT:
        at = _after_digits(text, at + 1, stop)
    if byte_at(text, at, stop) in (LOWER_E, UPPER_E):
        at = _after_digits(text, at + 1 + (byte_at(text, at + 1, stop) in (PLUS, MINUS)), stop)
    return at if at - start <= _LONGEST_NUMBER else _NONE


@inlined
def _after_plain_text(text: Array, at: int, stop: int) -> int:
    while at < stop and text[at] >= SPACE and text[at] <= _TILDE and text[at] not in (QUOTE, _BACKSLASH):
        at += 1
    return at


@lean_kernel
def match_model(text: Array, lines: Array, model: Array, fields: Array, spans: Array, alike: Array) -> None:
    """Note which `lines` are `alike`, and the `spans` of their values. Those lines are valid if `model` is.

    `fields` are the spans of the model's values in rising order, without their quotes.
    """
    for line in range(len(lines)):
        (at, stop), known = span_at(lines, line), 0
        for field in range(len(fields) + 1):
            start, end = span_at(fields, field) if field < len(fields) else (len(model), 0)
            while known < start and at < stop and text[at] == model[known]:
                at, known = at + 1, known + 1
            if known < start or field == len(fields):
                alike[line] = known == len(model) and at == stop
                break
            spans[line, field, 0] = at
            quoted = start > 0 and model[start - 1] == QUOTE
            at = _after_plain_text(text, at, stop) if quoted else _after_scalar(text, at, stop)
            spans[line, field, 1], known = at, end
