from typing import Annotated, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamfilt.node import (
    LINE,
    Array,
    Flags,
    Kind,
    Reach,
    State,
    StreamInfo,
    Window,
    WindowNode,
    param,
    to_type,
)
from streamfilt_nodes.filters import stripes
from streamfilt_nodes.filters.stripes import BANDS, MOMENTS, median, middle_mean

_ZONES = 16  # of a row
_NARROWEST_ZONE = 4  # pixels
_HISTORY = 48  # rows that tell whether rows are striped
_NEARBY = 17  # lines that tell how calm a zone is
_BATCH = 8  # rows in a zone of a column; fewer at the top of a picture
_LONG_BATCH, _ZONES_BEFORE = 48, 24  # further down it grows to so many rows, while so many such lie above
_MEMORY = 1024  # rows, of what is known of columns
_RADIUS = 8  # columns on each side that give the trend
_SETTLING = 32  # rows; fewer share so much of their scene that it may pass for stripes
_RIPPLE = 0.9  # standard errors that most lines lie off the trend in a striped picture; chance gives 0.67
_LONE = 0.85  # share of its zones in which a lone line stands out
_SURE = 48  # rows that a lone column must stand out in
_STILL_LONE = 0.6  # and a column that has done so before
_NO_DATA = (0, -999, -9999, -32768, 65535)
_DITHER = 0.7548776662, 0.5698402910  # counts for each row and column: the R2 sequence, even along both


class Destripe(WindowNode):
    """Even out the gain and offset of rows and of columns. In a striped picture it changes every value.

    Each row is cut into 16 zones, and each column into zones of 8 rows or more. In each, a line is compared
    with the trend of the lines around it, and a regression over the zones gives its gain and offset. They are
    applied as far as most lines ripple alike in all zones, or if this one is thin and stands out over nearly
    all its length. So a horizon, a bar across part of the picture and most clean pictures stay as they are. A
    column that stands out but fits no gain and offset is flagged `LINE`, for `inpaint`. Bad values and a no-
    data border are left out, and left alone. Integers are dithered, so stripes below one count go too.

    Bands wider than about 8 lines are only softened. A real line across the whole picture is taken for a
    stripe if it is sharp and either faint or bright, and so is a faint, straight grain. Columns are learnt
    over the last 1,000 rows, so the top of a picture is corrected less well.

    The metric `destriped` counts the values that changed.
    """

    kinds = ("lines",)
    sets_flags = True
    former_defaults = {"cautious": False}  # noqa: RUF012

    look_ahead: Annotated[
        int,
        param(
            "Rows on each side that a row is compared with; 0 evens out columns only.",
            unit="rows",
            ge=0,
            le=64,
        ),
    ] = 8
    cautious: Annotated[
        bool, param("Spare edges, ink, bars and blurred or uneven lines, and fit no gain on a level scene.")
    ] = True

    def reach(self, kind: Kind) -> Reach:
        return Reach(max(_LONG_BATCH if self.cautious else _BATCH, self.look_ahead), self.look_ahead)

    def start(self, info: StreamInfo) -> State:
        return {"destriped": 0}

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        return {"destriped": state["destriped"]}

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        assert flags is not None
        if not rows.offset:
            rows.state.update(_new_picture(rows.info))
        values = _scene(rows, rows.before - rows.after, len(rows.data))
        centre = values[rows.after : rows.after + len(out)]
        with np.errstate(all="ignore"):  # NaN stands for what is unknown.
            even = _even_columns(rows, centre, self.cautious)
            if self.look_ahead:
                gain, offset = _row_stripes(rows, values, self.cautious)[..., None]
                even = (even - offset) / gain
        out[:] = rows.data[rows.centre]
        flags[np.isnan(even) & ~np.isnan(centre)] |= LINE
        changed = np.isfinite(even) & (even != out)
        if out.dtype.kind != "f":
            row, column = np.ogrid[rows.offset : rows.offset + len(out), : out.shape[1]]
            even += (_DITHER[0] * row + _DITHER[1] * column) % 1 - 0.5
        before, out[changed] = out[changed], to_type(even[changed], out.dtype)
        rows.state["destriped"] += int(np.count_nonzero(out[changed] != before))


def _batch(start: int, cautious: bool) -> int:
    """The rows in a zone of a column. Fitting is most of the work, and the later a zone the less it adds."""
    early = min(start // _BATCH + 1, _BATCH)
    return max(early, min(start // _ZONES_BEFORE, _LONG_BATCH)) if cautious else early


def _zones(info: StreamInfo) -> int:
    return min(max(info.width // _NARROWEST_ZONE, 1), _ZONES)


def _new_picture(info: StreamInfo) -> State:
    return {
        "row_misfits": np.full((BANDS, _NEARBY - 1, _zones(info)), np.nan),
        "row_fits": np.full((4 * BANDS, _HISTORY - 1), np.nan),
        "rows_batched": 0,
        "ripple_moments": np.zeros((MOMENTS, BANDS, info.width)),
        "lone_moments": np.zeros((MOMENTS + 2, info.width)),
        "is_lone": np.zeros(info.width, bool),
        "columns": np.stack([np.ones(info.width), np.zeros(info.width)]),
    }


def _scene(rows: Window, start: int, stop: int) -> Array:
    """These rows, with NaN for bad values, for reflected rows, and for no-data that reaches a side."""
    values = rows.data[start:stop].astype(np.float64)
    blank = np.isin(values, _NO_DATA)
    if rows.bad is not None:
        bad = rows.bad[start:stop]
        values[bad], blank = np.nan, blank | bad
    from_right = np.logical_and.accumulate(blank[:, ::-1], axis=1)[:, ::-1]
    values[np.logical_and.accumulate(blank, axis=1) | from_right] = np.nan
    values[: max(rows.real.start - start, 0)] = values[max(rows.real.stop - start, 0) :] = np.nan
    return values


def _with_earlier(state: State, name: str, new: Array) -> Array:
    """For each row along axis 1 of `new`, a last axis of the rows that the state has kept and itself."""
    rows = np.concatenate([state[name], new], axis=1)
    state[name] = rows[:, new.shape[1] :].copy()
    return sliding_window_view(rows, state[name].shape[1] + 1, axis=1)


def _known_mean(values: Array) -> Array:
    layers = np.moveaxis(values, -1, 0)
    mean: Array = np.divide(sum(np.nan_to_num(layers)), sum(layers == layers))
    return mean


def _row_stripes(rows: Window, values: Array, cautious: bool) -> Array:
    """The gain and offset of each row to work on."""
    zones, radius = _zones(rows.info), rows.after
    lines = values[:, : rows.info.width // zones * zones]
    lines = lines.reshape(len(lines), zones, -1)
    bumps = stripes.measure_bumps(
        middle_mean(np.diff(lines, axis=0)), middle_mean(lines[radius:-radius]), radius, cautious
    )
    misfits = _with_earlier(rows.state, "row_misfits", (bumps.bands - median(bumps.bands)[..., None]) ** 2)
    found = stripes.fit(stripes.ripple_moments(bumps, _known_mean(misfits)))
    found = stripes.without_false_gains(found) if cautious else found
    recent = _with_earlier(rows.state, "row_fits", np.concatenate([*found.terms, *found.variances]))
    terms, variances = recent.reshape(2, 2, BANDS, -1, _HISTORY)
    lone = stripes.lone_moments(bumps)
    power = stripes.stripe_power(terms, variances, _RIPPLE)
    ripple = stripes.ripple(found, stripes.plausible_power(found, power) if cautious else power)
    is_lone = (stripes.lone_share(lone) >= _LONE) & (stripes.is_stripe(lone) if cautious else True)
    fits = stripes.gains_and_offsets(ripple, lone, is_lone)
    return np.where(np.isnan(fits), [[1.0], [0.0]], fits)  # A broken row is for `run_detector`.


def _even_columns(rows: Window, centre: Array, cautious: bool) -> Array:
    """The rows to work on without the stripes of the columns, as each row's look-ahead shows them."""
    state, shift = rows.state, rows.before - rows.offset
    even, done = np.empty_like(centre), 0
    while done < len(centre):
        start = state["rows_batched"]
        stop = start + _batch(start, cautious)
        due = min(max(stop - 1 - rows.after - rows.offset, done), len(centre))
        gain, offset = state["columns"]
        even[done:due], done = (centre[done:due] - offset) / gain, due
        if due < len(centre):
            _learn_columns(state, _scene(rows, start + shift, stop + shift), cautious)
    return even


def _learn_columns(state: State, batch: Array, cautious: bool) -> None:
    lines, margin = batch.T[:, None], np.full((_RADIUS, 1), np.nan)
    steps = np.concatenate([margin, middle_mean(np.diff(lines, axis=0)), margin])
    bumps = stripes.measure_bumps(steps, middle_mean(lines), _RADIUS, cautious)
    expected = np.nan_to_num(stripes.fit(state["ripple_moments"]).terms[0])
    misfits = np.pad((bumps.bands[..., 0] - expected) ** 2, [(0,), (_NEARBY // 2,)], constant_values=np.nan)
    misfit = _known_mean(sliding_window_view(misfits, _NEARBY, axis=1))[..., None]
    state["rows_batched"] = rows = state["rows_batched"] + len(batch)
    kept = 1 - max(len(batch), _BATCH) / _MEMORY
    state["ripple_moments"] = kept * state["ripple_moments"] + stripes.ripple_moments(bumps, misfit)
    state["lone_moments"] = lone = kept * state["lone_moments"] + stripes.lone_moments(bumps)

    found = stripes.fit(state["ripple_moments"])
    found = stripes.without_false_gains(found) if cautious else found
    power = stripes.stripe_power(
        found.terms[:, :, None], found.variances[:, :, None], _RIPPLE * (1 + _SETTLING / rows)
    )
    power = stripes.plausible_power(found, power) if cautious else power
    share = np.where(state["is_lone"], _STILL_LONE, _LONE)
    state["is_lone"] = (stripes.lone_share(lone) >= share) & (rows >= _SURE)
    state["is_lone"] &= stripes.is_stripe(lone) if cautious else True
    state["columns"] = stripes.gains_and_offsets(stripes.ripple(found, power), lone, state["is_lone"])
