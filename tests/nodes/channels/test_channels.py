"""Select, calibrate, formula and crop."""

from unittest import mock

import numpy as np
import pytest

import streamfilt
from streamfilt import MISSING, REPAIRED, SPIKE, SUSPECT, InputError
from streamfilt.runtime.run import plan_graph
from streamfilt.stream import StreamInfo
from streamfilt.testing import check_node
from streamfilt.warm_up import warm_up
from streamfilt_nodes import Calibrate, Crop, Fir, Formula, Limit, Select

NAMES = ["X (g)", "speed", "µ"]
X = np.random.default_rng(0).normal(size=(50, 3))
A, B, C = X.T
INFO = StreamInfo("samples", X.dtype, 3, channels=tuple(NAMES), units=("g", "m/s", ""))


@pytest.mark.parametrize(
    "node",
    [
        Select({"a": "0", "b": "0"}),
        Calibrate(polynomials={"0": [1, 2, 0.5]}),
        Calibrate(tables={"0": [[90, 0], [120, 5]]}),
        Formula({"a": "sin(`0`) ** `0` + 1 / `0`", "b": "a > 0"}, keep=True),
        Limit({"0": {"low": 90, "high": 130}}, hysteresis=3, hold=0.003),
    ],
    ids=lambda node: node.type_name(),
)
def test_they_conform(node):
    check_node(node, dtypes=["uint8", "float64"])


def test_flags_and_units_follow_channels_that_swap_names():
    flags, node = np.tile([SPIKE, 0, SUSPECT], (50, 1)), Select({"speed": "X (g)", "X (g)": "speed"})
    result = node(X, channels=NAMES, flags=flags)
    np.testing.assert_array_equal(result.data, X[:, :2])
    np.testing.assert_array_equal(result.flags, flags[:, :2])
    assert node.describe(INFO).units == ("g", "m/s")
    np.testing.assert_array_equal(Select([2, 0])(X).data, X[:, [2, 0]])


@pytest.mark.parametrize(
    "node",
    [
        Select(["sped"]),
        Calibrate(polynomials={"sped": [1]}),
        Calibrate(units={"SPEED": "m/s"}),
        Formula({"a": "2 * sped"}),
        Limit({"sped": {"high": 1}}),
    ],
)
def test_an_unknown_channel_gets_a_suggestion(node):
    with pytest.raises(InputError, match=r"no channel '\w+'; did you mean 'speed'"):
        node(X, channels=NAMES)


def test_calibration_by_polynomial_and_table():
    node = Calibrate(
        polynomials={"X (g)": [1, 2, 3]}, tables={"speed": [[1, 0], [0, 8], [-1, 10]]}, units={"speed": "K"}
    )
    result = node(X, channels=NAMES)
    expected = [1 + 2 * A + 3 * A**2, np.interp(B, [-1, 0, 1], [10, 8, 0]), C]
    np.testing.assert_allclose(result.data, np.transpose(expected))
    np.testing.assert_array_equal(result.flags, np.outer(abs(B) > 1, [0, SUSPECT, 0]))
    assert node.describe(INFO).units == ("", "K", "")


def test_a_mark_for_missing_is_not_calibrated_as_a_reading():
    result = Calibrate(polynomials={0: [0, 0.5]})(np.int16([3, -9999]), flags=[0, MISSING])
    np.testing.assert_array_equal(result.data, [1.5, np.nan])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sqrt(`X (g)`**2 + speed**2)", np.hypot(A, B)),
        ("-'X (g)' * 2 ** 3 % 5 // 1", -A * 8 % 5 // 1),
        ("max(speed, µ, 0) + pi", np.maximum(B, C).clip(0) + np.pi),
        ("speed if -1 < µ <= 0.5 or not speed > 0 else 7", np.where((C > -1) & (C <= 0.5) | (B <= 0), B, 7)),
        ("(speed > 0) - (µ > 0)", 1.0 * (B > 0) - (C > 0)),
        ("degrees(atan2(speed, clip(µ, 0, 1)))", np.degrees(np.arctan2(B, C.clip(0, 1)))),
        pytest.param("-1 < (" * 61 + "speed" + ") < 1" * 61, 1.0 * (abs(B) < 1), id="nested chains"),
        ("9 ** 9 ** 9 ** 9", np.full(50, np.inf)),
    ],
)
def test_formulas_equal_numpy(text, expected):
    np.testing.assert_allclose(Formula({"y": text})(X, channels=NAMES).data[:, 0], expected)


def test_a_result_has_the_flags_of_the_channels_that_it_uses():
    node = Formula({"a": "a + 1", "sum": "a + b", "twice": "2 * sum", "big": "c > 1", "root": "sqrt(-b)"})
    result = node([[1, 2, np.nan]], channels=["a", "b", "c"], flags=[[SPIKE | REPAIRED, 0, 0]])
    np.testing.assert_array_equal(result.data, [[2, 3, 6, np.nan, np.nan]])
    assert result.flags.tolist() == [[SPIKE | REPAIRED] * 3 + [MISSING] * 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("open('f')", "no function 'open'"),
        ("a.real", "not arithmetic"),
        ("[a for a in b]", "not arithmetic"),
        ("(lambda: 1)()", "not arithmetic"),
        ("sqr(a)", "did you mean 'sqrt'"),
        ("sin(a, b)", "takes 1 argument"),
        ("a ^ 2", r"\*\*"),
        ("air speed", "backticks"),
        ("a+" * 1000 + "a", "limit is 2,000"),
        ("-" * 1900 + "a", "nested"),
        ("9" * 400, "too large"),
    ],
    ids=lambda text: text[:20],
)
def test_anything_but_arithmetic_of_a_bounded_size_is_refused(text, message):
    with pytest.raises(InputError, match=f"bad formula for 'y'.*{message}"):
        Formula({"y": text})


def test_crop_keeps_whole_pixels_with_their_flags():
    picture = np.random.default_rng(0).random((5, 9, 3))
    picture[1, 3, 2] = picture[2, 0, 0] = np.nan
    result = Crop(2, 4)(picture)
    np.testing.assert_array_equal(result.data, picture[:, 2:6])
    np.testing.assert_array_equal(result.flags > 0, np.isnan(picture[:, 2:6]))
    with pytest.raises(InputError, match="at least 10 pixels, but these have 9"):
        Crop(6, 4)(picture)


def test_a_table_keeps_its_times_and_gets_all_digits(tmp_path, graph_file):
    (tmp_path / "in.csv").write_text("time,X (g),b\n" + "".join(f"0.{k},{k},5\n" for k in range(4)))
    streamfilt.run(
        graph_file(
            "read: {type: read, path: in.csv}",
            "pick: {type: select, input: read, channels: {ax: X (g)}}",
            "si: {type: calibrate, input: pick, polynomials: {ax: [0.125, 2]}}",
            "write: {type: write, input: si, path: out.csv}",
        )
    )
    assert (tmp_path / "out.csv").read_text().split() == [
        "time,ax",
        *(f"0.{k},{2 * k}.125" for k in range(4)),
    ]


def test_a_graph_that_names_channels_can_be_compiled_ahead(graph_file):
    plan = plan_graph(
        graph_file(
            "read: {type: read, path: '-'}",
            "pick: {type: select, input: read, channels: [speed]}",
            "quiet: {type: fir, input: pick, taps: [0.5, 0.5]}",
        ),
        is_here=lambda worker: False,
    )
    with mock.patch.object(Fir, "run") as run:
        warm_up(plan.steps.values(), {"read": StreamInfo("samples", X.dtype, 1)})
    assert run.called


def test_a_channel_that_takes_anothers_name_keeps_its_own_digits(tmp_path, graph_file):
    (tmp_path / "in.csv").write_text("time,a,b\n0,0.25,7\n1,1.25,7\n")
    streamfilt.run(
        graph_file(
            "read: {type: read, path: in.csv}",
            "swap: {type: select, input: read, channels: {a: b, b: a}}",
            "write: {type: write, input: swap, path: out.csv}",
        )
    )
    assert np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1).tolist() == [
        [0, 7, 0.25],
        [1, 7, 1.25],
    ]
