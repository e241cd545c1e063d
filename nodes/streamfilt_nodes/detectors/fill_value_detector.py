from functools import cache
from typing import Any

import numpy as np

from streamfilt.node import Array, Detector, Flags, Kind, Reach, State, StreamInfo, Window
from streamfilt_nodes.kernels.samples.sentinels import (
    HISTORY,
    find_known,
    hash_table,
    judge_sentinels,
    sentinels,
)
from streamfilt_nodes.windows.good_view import good_view


class FillValueDetector(Detector):
    """Flag −9999 and its like as `MISSING`, however long they last, with no delay.

    It knows runs of nines (−999, 9999, −99.99, ...), the limits of 16-bit and 32-bit integers, and the huge
    floats of netCDF and of instruments. Such a number counts only far outside the range of the 16 rows
    before it, so a signal or a counter that passes through it is left alone. A positive one, and −32768,
    also need a channel that has been moving, since they could be a status. Declare any other fill value
    where the stream is read.
    """

    kinds = ("samples",)

    def reach(self, kind: Kind) -> Reach:
        return Reach(HISTORY, 0)

    def start(self, info: StreamInfo) -> State:
        return {"latest": np.zeros((info.width, 2))}

    def detect(self, rows: Window, flags: Flags) -> None:
        values, places = good_view(rows), np.empty(flags.size, np.intp)
        if count := find_known(values[HISTORY:].ravel().view(np.uint64), *_lookup(rows.data.dtype), places):
            judge_sentinels(values, places[:count], rows.state["latest"], flags)


@cache
def _lookup(dtype: np.dtype[Any]) -> tuple[Array, Array]:
    known = sentinels(dtype)
    return known.view(np.uint64), hash_table(known)
