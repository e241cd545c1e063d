"""The base of means in which a value's weight depends on the value alone: soft minima and maxima."""

import logging
from abc import abstractmethod
from functools import lru_cache, reduce
from typing import Annotated, ClassVar, Literal

import numpy as np

from streamfilt.node import Array, Flags, Odd, StreamInfo, Window, param
from streamfilt_nodes.filters.smoother import Smoother
from streamfilt_nodes.kernels.values.means import box_sums
from streamfilt_nodes.kernels.values.table_means import LARGEST_TABLE_WINDOW, Table
from streamfilt_nodes.windows.flat import FEW_VALUES, FlatWindows
from streamfilt_nodes.windows.ranges import value_range

Exponent = Annotated[float, param("How sharply the weights fall; 0 weighs all alike.", ge=-1000, le=1000)]
Scale = Annotated[
    Annotated[float, param("", gt=0)] | None,
    param(
        "Full scale. Null takes the top of the stream's declared range, or 255 for uint8; failing that, "
        "each window's own.",
        unit="data units",
    ),
]
_SAFE = 1e250  # Sums from 1/_SAFE to _SAFE have lost nothing to overflow or underflow.


class WeightedMean(Smoother):
    """`inverse(Σ w·transform(x) / Σ w)`, where `w = exp(log_weight(x))`.

    Each weight is computed once. Only windows whose sums leave the range of floats, or that need their
    own scale or floor, are gathered and normalised one by one.
    """

    positive: ClassVar[bool] = True
    """Whether the formula needs values above zero."""
    linear: ClassVar[bool] = False
    """Whether `transform` changes nothing."""

    window: Annotated[Odd, param("Rows in the window; for lines, its columns too.", ge=1, le=1001)] = 3
    removes: Annotated[Literal["bright", "dark"], param("The impulses to remove.")] = "bright"
    offset: Annotated[
        float | Literal["range"],
        param(
            "Added before filtering and taken off after, to make signed data positive. Range puts the "
            "bottom of the stream's range at 1/255 of its span.",
            unit="data units",
        ),
    ] = 0.0
    floor: Annotated[
        Annotated[float, param("", gt=0)] | None,
        param(
            "Raise lower values to this. Null changes only values ≤ 0, and only if the formula needs it: "
            "they count as 1, or as the window's least positive value if that is less. A window of floats "
            "with no positive value gives 0.",
            unit="data units",
        ),
    ] = None

    @abstractmethod
    def log_weight(self, x: Array, scale: Array | float) -> Array: ...

    def transform(self, x: Array) -> Array:
        return x if self.linear else np.log(x)

    def inverse(self, mean: Array) -> Array:
        return mean if self.linear else np.exp(mean)

    def mirrors(self) -> bool:
        """Whether to filter `scale - x`, and turn the result back."""
        return self.removes == "dark"

    def full_scale(self, info: StreamInfo) -> float | None:
        """`None` if each window needs its own."""
        if given := getattr(self, "scale", None):
            return float(given)
        known = info.value_range or info.dtype == np.uint8
        return top if known and (top := value_range(info)[1] + self._shift(info)) > 0 else None

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        plain = rows.bad is None and self.offset == 0 and self.linear and not self.mirrors()
        if (
            plain
            and rows.info.kind == "lines"
            and out.dtype.kind == "u"
            and self.window <= LARGEST_TABLE_WINDOW
        ):
            scale = self.full_scale(rows.info)
            if scale and (table := _table(self, 256**out.itemsize, scale)) is not None:
                table.mean(rows.data, self.window, out)
                return
        super().process(rows, out, flags)

    def smooth(self, rows: Window) -> Array:
        flat = FlatWindows.around(rows, self.window)
        shift, scale = self._shift(rows.info), self.full_scale(rows.info)
        flat.values += shift
        whole = rows.info.dtype.kind != "f" and shift.is_integer()
        means = np.full(flat.size, np.nan)
        if scale:
            x = self.raised(scale - flat.values if self.mirrors() else flat.values, whole)
            means = self._all_windows(flat, x, scale)
            means = scale - means if self.mirrors() else means
        for places, windows in flat.gather(np.flatnonzero(np.isnan(means))):
            means[places] = self._each_window(windows, scale, whole)
        if self.positive and not (self.floor or self.mirrors()):
            _warn_of_negative_values(self, rows, flat.values)
        return flat.fold(means - shift)

    def raised(self, x: Array, whole: bool) -> Array:
        floor = self.floor or (1.0 if self.positive and whole else None)
        return x if floor is None else np.maximum(x, floor)

    def _shift(self, info: StreamInfo) -> float:
        low, high = value_range(info)
        return (high - low) / 255 - low if self.offset == "range" else self.offset

    def _all_windows(self, flat: FlatWindows, x: Array, scale: float) -> Array:
        """NaN where a window must be done by itself."""
        weights, terms = np.exp(self.log_weight(x, scale)), self.transform(x)
        terms = np.where(x > 0, weights * terms, np.nan) if self.positive else weights * terms
        weights[np.isnan(x)] = terms[np.isnan(x)] = 0
        weight, term = (box_sums(part, *flat.axes(), flat.size) for part in (weights, terms))
        safe = _is_safe(weight) & _is_safe(np.abs(term))
        return np.where(safe, self.inverse(term / weight), np.nan)

    def _each_window(self, x: Array, scale: float | None, whole: bool) -> Array:
        top = scale or 2 * largest(x) + largest(-x)  # one span above the window
        x = self.raised(top - x if self.mirrors() else x, whole)
        least = -largest(np.where(x > 0, -x, -np.inf))
        if self.positive:
            x = np.where(x <= 0, np.minimum(least, 1), x)
        good, unit = ~np.isnan(x), self.unit(x)
        logs = self.log_weight(x, scale or np.maximum(largest(np.abs(x)), 1 / _SAFE))
        weights = np.where(good, np.exp(logs - largest(logs)), 0)
        terms = np.where(good, weights * self.transform(x / unit), 0)
        means = unit * self.inverse(_total(terms) / _total(weights))
        if self.positive:
            means[np.isinf(least) & ~np.isnan(means)] = 0
        return (top - means if self.mirrors() else means)[:, 0]

    def unit(self, windows: Array) -> Array | float:
        """What to divide each window by, so that `transform` stays in range."""
        return 1.0


def largest(windows: Array) -> Array:
    """Of each row, as a column, without NaN."""
    return np.asarray(np.fmax.reduce(windows, axis=1, keepdims=True))


def _total(windows: Array) -> Array:
    """Of each row, as a column. In Fortran's order, `sum` would add one row otherwise than several."""
    totals: Array = reduce(np.add, windows.T) if windows.shape[1] <= FEW_VALUES else windows.sum(axis=1)
    return totals[:, None]


def _is_safe(sums: Array) -> Array:
    return (sums > 1 / _SAFE) & (sums < _SAFE)


@lru_cache(16)
def _table(node: WeightedMean, levels: int, scale: float) -> Table | None:
    """The weight of each level, if every sum of them is safe."""
    x = node.raised(np.arange(levels, dtype=np.float64), whole=True)
    with np.errstate(all="ignore"):
        weights = np.exp(node.log_weight(x, scale))
        safe = _is_safe(weights).all() and _is_safe(weights * levels * node.window**2).all()
    return Table(weights, float(x[0])) if safe and x[0] <= levels - 1 else None


def _warn_of_negative_values(node: WeightedMean, rows: Window, values: Array) -> None:
    if "warned" not in rows.state and (values < 0).any():
        rows.state["warned"] = True
        logging.getLogger("streamfilt").warning(
            "%s raises negative values above zero: give an offset for signed data, or a floor",
            node.type_name(),
        )
