from typing import Annotated

import numpy as np

from streamfilt.node import Array, Flags, Kind, Reach, State, StreamInfo, Window, WindowNode, param, to_type
from streamfilt_nodes.kernels.stripes import MEASURES, find_ripple, fit_stripes, measure_bumps

_ZONES = 16  # of a row
_NARROWEST_ZONE = 4  # pixels
_HISTORY = 32  # rows that tell whether rows are striped
_BATCH = 8  # rows in a zone of a column; fewer at the top of a picture
_BATCHES = 64  # that are remembered
_RADIUS = 8  # columns on each side that give the trend
_SURE = 48  # rows that a lone column must stand out in
_RIPPLE = 1.5  # standard errors that most lines bend by in a striped picture; chance gives 0.7
_FEWEST_LINES = 6  # that can show a ripple
_NO_DATA = (0, -999, -9999, -32768, 65535)


class Destripe(WindowNode):
    """Even out the gain and offset of rows and of columns. In a striped picture it changes every value.

    Each row is cut into 16 zones, and each column into zones of 8 rows. In each zone, a line is compared with
    the trend of the lines around it, and a robust regression over the zones gives its gain and offset. They
    are applied if most lines ripple alike in all zones, or if this one stands out over nearly all its length.
    So a horizon, a bar across part of the picture and most clean pictures stay as they are. Bad values and a
    no-data border are left out, and left alone.

    Bands wider than about 8 lines are only softened, a stuck column cannot be restored, and a real thin line
    across the whole picture is taken for a stripe. Columns are learnt over the last 512 rows, so the top of a
    picture is corrected less well.
    """

    kinds = ("lines",)

    look_ahead: Annotated[
        int,
        param(
            "Rows on each side that a row is compared with; 0 evens out columns only.",
            unit="rows",
            ge=0,
            le=64,
        ),
    ] = 8

    def reach(self, kind: Kind) -> Reach:
        return Reach(_BATCH, self.look_ahead)

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        if not rows.offset:
            rows.state.update(_new_picture(rows.info, self.look_ahead))
        values = _scene(rows)
        even = _even_columns(rows, values)
        gain, offset = _row_stripes(rows, values).T[..., None]
        even = (even - offset) / gain
        out[:] = rows.data[rows.centre]
        changed = np.isfinite(even) & (even != out)
        out[changed] = to_type(even[changed], out.dtype)


def _zones(info: StreamInfo) -> int:
    return min(max(info.width // _NARROWEST_ZONE, 1), _ZONES)


def _new_picture(info: StreamInfo, ahead: int) -> State:
    return {
        "rows": np.full((2, max(_HISTORY, ahead) + ahead, _zones(info)), np.nan),
        "batches": np.full((info.width, _BATCHES, MEASURES), np.nan),
        "batch_steps": np.full((info.width, _BATCHES), np.nan),
        "batch_count": 0,
        "rows_batched": 0,
        "columns": np.tile([1.0, 0.0], (info.width, 1)),
    }


def _scene(rows: Window) -> Array:
    """The rows, with NaN for bad values, for reflected rows, and for no-data that reaches a side."""
    values = rows.data.astype(np.float64)
    blank = np.isin(values, _NO_DATA)
    if rows.bad is not None:
        values[rows.bad], blank = np.nan, blank | rows.bad
    from_right = np.logical_and.accumulate(blank[:, ::-1], axis=1)[:, ::-1]
    values[np.logical_and.accumulate(blank, axis=1) | from_right] = np.nan
    values[: rows.real.start] = values[rows.real.stop :] = np.nan
    return values


def _middle_mean(values: Array) -> Array:
    """The mean of the middle half of the known values along the last axis, or NaN."""
    ordered = np.sort(values, axis=-1)
    count, rank = np.count_nonzero(ordered == ordered, axis=-1, keepdims=True), np.arange(values.shape[-1])
    middle = (rank >= count // 4) & (rank < count - count // 4)
    with np.errstate(invalid="ignore"):
        mean: Array = np.where(middle, ordered, 0).sum(axis=-1) / np.count_nonzero(middle, axis=-1)
    return mean


def _is_striped(ripple: Array, limit: float) -> Array:
    """Whether most of the lines along the last axis bend by more than the limit."""
    known = np.count_nonzero(ripple == ripple, axis=-1)
    striped: Array = (2 * np.count_nonzero(ripple > limit, axis=-1) > known) & (known >= _FEWEST_LINES)
    return striped


def _ripple(steps: Array) -> Array:
    ripple = np.empty(len(steps))
    find_ripple(steps, ripple)
    return ripple


def _row_stripes(rows: Window, values: Array) -> Array:
    """The gain and offset of each row to work on."""
    kept, zones, count = rows.state["rows"], _zones(rows.info), len(values) - rows.before - rows.after
    history, met = kept.shape[1] - rows.after, rows.after if rows.offset else 0
    lines = values[rows.before + met - 1 :, : rows.info.width // zones * zones]
    lines = lines.reshape(len(lines), zones, -1)
    new = _middle_mean(np.diff(lines, axis=0)), _middle_mean(lines[1:])
    steps, means = known = np.concatenate([kept[:, : history + met], new], axis=1)
    rows.state["rows"] = known[:, count:].copy()

    measures, fits = np.empty((count, zones, MEASURES)), np.empty((count, 2))
    measure_bumps(steps, means, history, rows.after, measures)
    around = np.lib.stride_tricks.sliding_window_view(_ripple(steps)[1:], history + rows.after)
    fit_stripes(measures, _is_striped(around, _RIPPLE), True, fits)
    return fits


def _even_columns(rows: Window, values: Array) -> Array:
    """The rows to work on without the stripes of the columns, as each row's look-ahead shows them."""
    state, centre, shift = rows.state, values[rows.centre], rows.before - rows.offset
    even, done = np.empty_like(centre), 0
    while done < len(centre):
        start = state["rows_batched"]
        stop = start + min(start // _BATCH + 1, _BATCH)
        due = min(max(stop - 1 - rows.after - rows.offset, done), len(centre))
        gain, offset = state["columns"].T
        even[done:due], done = (centre[done:due] - offset) / gain, due
        if due < len(centre):
            _learn_columns(state, values[start + shift : stop + shift])
    return even


def _learn_columns(state: State, batch: Array) -> None:
    lines, slot = np.ascontiguousarray(batch.T), state["batch_count"] % _BATCHES
    state["batch_count"] += 1
    state["rows_batched"] += len(batch)
    steps, means = _middle_mean(np.diff(lines, axis=0, prepend=np.nan)), _middle_mean(lines)
    measures = np.empty((len(lines), 1, MEASURES))
    measure_bumps(steps.reshape(-1, 1), means.reshape(-1, 1), 0, _RADIUS, measures)
    state["batches"][:, slot], state["batch_steps"][:, slot] = measures[:, 0], steps
    # A few neighbouring rows share much of their scene, so at first the ripple must be clearer.
    striped = _is_striped(_ripple(state["batch_steps"]), _RIPPLE * (1 + _HISTORY / state["rows_batched"]))
    fit_stripes(
        state["batches"], np.full(len(lines), striped), state["rows_batched"] >= _SURE, state["columns"]
    )
