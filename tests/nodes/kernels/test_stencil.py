"""Stencils and their lanes, against NumPy."""

import numpy as np
import pytest

from streamfilt_nodes.kernels.compile.jit import lean_kernel
from streamfilt_nodes.kernels.compile.lanes import LANES, Lanes, clip, known, rough_log2, sort, where
from streamfilt_nodes.kernels.compile.stencil import MARGIN, Total, stencil
from streamfilt_nodes.kernels.lines.planes import neighbours
from streamfilt_nodes.windows.scan import new_planes

HEIGHT = 5
WIDTHS = [2, LANES - 1, LANES, 2 * LANES + 3]
VALUES, SUM, RANK, LOG, PICKED = range(5)


@stencil
def _formula(planes, gain) -> tuple[Total, Total, Total]:
    values = planes[VALUES]
    planes[SUM].here = gain * values[-1, 1] - known(values[1, -2], 7) / 2 + clip(values.here, 50, 200) ** 3
    planes[LOG].here = rough_log2(values.here)
    return planes.total(known(values.here, 0)), planes.least(values.here), planes.most(planes.column)


@stencil
def _rank(planes) -> None:
    planes[RANK].here = sort(neighbours(planes[VALUES].mirrored()))[2]


@stencil
def _rows(planes, out, flags, table, counts) -> None:
    value = planes[VALUES].here
    out.here = 2 * value - 100 + out.here
    flags.flag(value > 128, 4)
    planes[PICKED].here = where(value < 30, -1, table.look_up(value / 16 - 3))
    planes.skip_unless(value > 200)
    counts.count(value / 64, planes.column, value > 200)


@lean_kernel
def run_formula(planes, y, last, start, stop):
    return _formula((y, last, start, stop), planes, 3)


@lean_kernel
def run_rank(planes, y, last):
    _rank((y, last), planes)


@lean_kernel
def run_rows(planes, out, flags, table, counts):
    _rows((0, 0), planes, out, flags, table, counts)


def picture_in_planes(width, dtype=np.float32):
    picture = np.random.default_rng(width).uniform(1, 255, (HEIGHT, width)).astype(dtype)
    planes = new_planes(5, HEIGHT, width, dtype)
    planes[VALUES, :HEIGHT, MARGIN:-MARGIN] = picture
    return picture, planes, planes[:, :HEIGHT, MARGIN:-MARGIN]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", WIDTHS)
def test_a_formula_sees_nan_outside_the_picture(width, dtype):
    picture, planes, inside = picture_in_planes(width, dtype)
    totals = [run_formula(planes, y, HEIGHT - 1, 0, width) for y in range(HEIGHT)]
    wide = np.pad(picture, 2, constant_values=np.nan)
    expected = (
        3 * wide[1:-3, 3:-1] - np.nan_to_num(wide[3:-1, :-4], nan=7) / 2 + np.clip(picture, 50, 200) ** 3
    )
    np.testing.assert_allclose(inside[SUM], expected, rtol=4 * np.finfo(dtype).eps)
    np.testing.assert_allclose(inside[LOG], np.log2(picture), atol=0.05)
    np.testing.assert_allclose(totals, np.c_[picture.sum(1), picture.min(1), [width - 1] * HEIGHT], rtol=1e-6)


@pytest.mark.parametrize(("start", "stop"), [(3, 5), (1, 30), (7, 7)])
def test_only_the_columns_asked_for_are_written_and_counted(start, stop):
    picture, planes, _ = picture_in_planes(40)
    total, least, _ = run_formula(planes, 2, HEIGHT - 1, start, stop)
    assert np.argwhere(~np.isnan(planes[LOG])).tolist() == [[2, MARGIN + x] for x in range(start, stop)]
    assert total == pytest.approx(picture[2, start:stop].sum())
    assert least == picture[2, start:stop].min(initial=np.inf)


def test_rows_wrap_round_the_ring():
    _, planes, inside = picture_in_planes(20)
    run_formula(planes, 2, HEIGHT - 1, 0, 20)
    expected, inside[SUM] = inside[SUM].copy(), np.nan
    run_formula(planes, 2 + 3 * HEIGHT, 99, 0, 20)
    np.testing.assert_array_equal(inside[SUM], expected)


@pytest.mark.parametrize("width", WIDTHS)
def test_mirrored_neighbours_are_sorted(width):
    picture, planes, inside = picture_in_planes(width)
    for y in range(HEIGHT):
        run_rank(planes, y, HEIGHT - 1)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(picture, 1, "reflect"), (3, 3))
    np.testing.assert_array_equal(
        inside[RANK], np.sort(np.delete(around.reshape(HEIGHT, width, 9), 4, 2))[..., 2]
    )


@pytest.mark.parametrize("width", WIDTHS)
def test_rows_and_tables_are_read_and_written_within_their_bounds(width):
    picture, planes, inside = picture_in_planes(width)
    value, (out, flags) = picture[0], np.ones((2, width + LANES), np.uint8)
    table, counts = np.arange(10, 18, dtype=np.float32), np.zeros(4, np.float32)
    run_rows(planes, out[:width], flags[:width], table, counts)
    assert out.tolist() == [*np.clip(np.rint(2 * value - 99), 0, 255), *[1] * LANES]
    assert flags.tolist() == [*(1 + 4 * (value > 128)), *[1] * LANES]
    assert np.array_equal(inside[PICKED, 0], np.where(value < 30, -1, 10 + np.clip(value // 16 - 3, 0, 7)))
    assert counts.tolist() == [0, 0, 0, np.flatnonzero(value > 200).sum()]


def test_a_formula_cannot_branch():
    with pytest.raises(TypeError, match="use `where`"):
        bool(Lanes(None, None, None))
