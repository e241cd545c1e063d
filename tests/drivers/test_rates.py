from dataclasses import replace

import numpy as np
import pytest

from streamfilt.drivers.factory import open_driver
from streamfilt.errors import InputError
from streamfilt.node import REPAIRED, SPIKE, SUSPECT, Block, Event, StreamInfo
from streamfilt.node.rates import RateNode, Ratio
from streamfilt.stream import concatenate
from streamfilt.testing import check_node

INFO = StreamInfo("samples", float, 1, rate=10.0, clock="elapsed")


class Nearest(RateNode):
    """The row at or before each new one, or `shift` rows later."""

    take: int = 3
    give: int = 1
    shift: int = 0
    border: str = "hold"

    def ratio(self):
        return Ratio(self.take, self.give, max(0, -self.shift), max(0, self.shift), self.border)

    def convert(self, rows, out, flags):
        places = rows.before + self.shift + np.arange(len(out)) * self.take // self.give
        out[:] = rows.data[places]
        if flags is not None:
            flags |= rows.flags[places]


class Peeks(Nearest):
    def convert(self, rows, out, flags):
        out[:] = rows.data[-1]


def rows(start, stop, **fields):
    values = np.arange(start, stop, dtype=float)
    return Block(start, values[:, None], extras={"time": values / 10, "note": values}, **fields)


def drive(node, blocks, info=INFO):
    driver = open_driver(node, {"input": info}, "n")
    return driver.feed("input", blocks) + driver.end("input")


@pytest.mark.parametrize(
    "node",
    [Nearest(), Nearest(take=2, give=5, shift=-4), Nearest(shift=7, border="none"), Nearest(take=7, give=3)],
    ids=repr,
)
def test_a_rate_node_conforms(node):
    check_node(node, dtypes=["uint8", "float64"])


def test_the_suite_catches_a_rate_node_that_depends_on_the_cut():
    with pytest.raises(AssertionError, match="the data differ"):
        check_node(Peeks(), dtypes=["float64"])


def test_the_phase_counts_from_the_last_break_and_only_time_goes_on():
    ready = drive(Nearest(), [rows(0, 7, ends=True), rows(7, 14)])
    out = concatenate(ready)
    assert out.data[:, 0].tolist() == [0, 3, 6, 7, 10, 13]
    assert list(out.extras) == ["time"]
    assert out.time.tolist() == [0, 0.3, 0.6, 0.7, 1.0, 1.3]
    assert [block.stop for block in ready if block.ends] == [3, 6]


def test_times_between_rows_lie_on_a_line_and_go_on_by_the_rate():
    out = concatenate(drive(Nearest(take=1, give=2), [rows(0, 3)]))
    np.testing.assert_allclose(out.time, np.arange(6) / 20)


@pytest.mark.parametrize(("border", "expected"), [("hold", [2, 5, 6]), ("zero", [2, 5, 0]), ("none", [2])])
def test_borders(border, expected):
    assert concatenate(drive(Nearest(shift=2, border=border), [rows(0, 7)])).data[:, 0].tolist() == expected


def test_events_move_to_the_row_that_stands_for_theirs_and_flags_merge():
    flags = np.array([0, SPIKE | REPAIRED, SUSPECT, 0, SPIKE | REPAIRED, SPIKE, 0], np.uint8)[:, None]
    events = tuple(Event(row, "seen", time=row / 10) for row in (2, 3, 6, 7))
    out = concatenate(drive(Nearest(), [rows(0, 7, flags=flags, events=events)]))
    assert out.flags[:, 0].tolist() == [SPIKE | REPAIRED | SUSPECT, SPIKE, 0]
    assert [(e.row, e.values["input_row"], e.time) for e in out.events] == [
        (0, 2, 0.2),
        (1, 3, 0.3),
        (2, 6, 0.6),
        (3, 7, 0.7),
    ]


def test_dropped_rows_leave_a_jump_of_as_long_a_time():
    ready = drive(Nearest(), [rows(0, 6), rows(30, 36)])
    assert [block.start for block in ready if block.rows] == [0, 10]


def test_interleaved_series_are_refused():
    with pytest.raises(InputError, match="takes one series"):
        drive(Nearest(), [], replace(INFO, interleaved=True))
