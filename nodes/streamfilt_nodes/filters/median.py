from streamfilt.node import Array, OddWindow, Window, WindowFilter
from streamfilt_nodes.kernels.ranks.median import column_median, square_median


class Median(WindowFilter):
    """Replace each value by the median of its window.

    It removes impulses of either sign and keeps steps, but it changes good values too, and erases detail
    narrower than half the window. Where bad values leave an even count, it takes the mean of the middle two.
    """

    positional = ("window",)

    window: OddWindow = 3

    def apply(self, rows: Window, out: Array) -> None:
        median = column_median if rows.info.kind == "samples" else square_median
        median(rows.data, rows.bad, self.window, out)
