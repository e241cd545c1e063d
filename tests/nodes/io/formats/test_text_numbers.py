"""The number kernel against Python's own `float`."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamfilt.node import Text
from streamfilt_nodes.io.formats.tables.text.numbers import Spelling, spans_of
from streamfilt_nodes.kernels.text.numerals import parse_numbers


def by_kernel(cells):
    text = Text.of(cell.encode() for cell in cells)
    values, styles = np.empty(len(cells)), np.empty((len(cells), 4), np.int8)
    parse_numbers(text.buffer, spans_of(text), (ord("."), ord(".")), values, styles)
    return values, styles


def test_the_kernel_rounds_correctly_and_seldom_gives_up():
    rng = np.random.default_rng(0)
    numbers = (rng.normal(size=5000) * 10.0 ** rng.integers(-9, 9, 5000)).tolist()
    cells = [format(number, spec) for number in numbers for spec in ("", ".3f", ".18e", ".16f")]
    values, _ = by_kernel(cells)
    taken = ~np.isnan(values)
    assert taken.mean() > 0.999
    assert values[taken].tobytes() == np.array(list(map(float, cells)))[taken].tobytes()


def test_ties_and_extremes_are_left_to_python():
    cells = [b"9007199254740993", b"9007199254740993.0000001", b"1e23", b"4.9e-324", b"1.8e308", b"1" * 60]
    text = Text.of(cells)
    values, _ = Spelling(".", None, None).parse(b"".join(cells), spans_of(text))
    assert values.tolist() == list(map(float, cells))


@given(
    st.lists(st.text("0123456789", max_size=20) | st.text("0011.e-+x", max_size=7), min_size=30, max_size=30)
)
def test_what_the_kernel_reads_python_reads_alike(cells):
    spelling = Spelling(".", None, None)
    for cell, value, style in zip(cells, *by_kernel(cells), strict=True):
        if not np.isnan(value):
            assert (value, tuple(style)) == spelling.read(cell.encode())
            assert value == float(cell)
