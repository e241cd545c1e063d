"""The two ends of every engine race, shared by streamfilt and its peers."""

import json
import time

import numpy as np

FACTOR = 2.0
STAGES = 5
FEED_RATE = 1000  # rows a second, when latency is measured
_WARM_UP = 0.2  # the share of a run that is not timed


def ones(size):
    return np.ones((size, 1), np.float32)


def multiply(values):
    return values * FACTOR


def stamps(count):
    """Rows that hold the time at which they were made. All processes of a machine share this clock."""
    for _ in range(count):
        time.sleep(1 / FEED_RATE)
        yield np.full((1, 1), time.monotonic())


class Meter:
    """Times the steady part of a run of `rows` rows, so that no side is charged for starting."""

    def __init__(self, rows, stamped=False):
        self.rows = self.blocks = 0
        self._expected, self._warm, self._stamped = rows, rows * _WARM_UP, stamped
        self._began = self._seen = None
        self._delays = []

    def take(self, values):
        self.rows += len(values)
        self.blocks += 1
        if self.rows < self._warm:
            return
        self._began = self._began or (time.perf_counter(), self.rows)
        if self._stamped:
            self._delays.extend(time.monotonic() - values[:, 0])
        if self.rows == self._expected:
            self._seen = {
                "seconds_per_row": (time.perf_counter() - self._began[0])
                / max(1, self.rows - self._began[1]),
                "blocks": self.blocks,
                "last": float(values[-1, 0]),
                "latency": float(np.percentile(self._delays, 99)) if self._stamped else None,
            }

    def report(self):
        if self.rows != self._expected:
            raise RuntimeError(f"{self.rows} rows arrived, not {self._expected}")
        return json.dumps(self._seen)
