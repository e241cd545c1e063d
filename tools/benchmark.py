"""Time streamfilt beside its peers: warm, through the public interface, one thread on each side.

Usage: python tools/benchmark.py [--json] [WORD ...]      Words choose the cases whose names hold them.
"""

import argparse
import json
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from streamfilt_nodes import Median

ROUNDS = 41
SAMPLES = 1_000_000
SIDE = 2048


@dataclass
class Race:
    data: np.ndarray
    ours: Callable
    peer: Callable
    peer_name: str
    comparable: Callable
    """Cuts our result and the peer's down to the parts that must be equal."""


def series_median(window):
    import bottleneck

    data, node, radius = np.random.default_rng(0).normal(size=SAMPLES), Median(window=window), window // 2
    return Race(
        data,
        lambda: node(data).data,
        lambda: bottleneck.move_median(data, window),
        "bottleneck",
        # bottleneck's window trails, and it leaves the first rows empty.
        lambda ours, theirs: (ours[radius:-radius], theirs[window - 1 :]),
    )


def image_median(window, dtype):
    import cv2

    cv2.setNumThreads(1)
    top = 1 if np.dtype(dtype).kind == "f" else np.iinfo(dtype).max
    data, node = (np.random.default_rng(0).random((SIDE, SIDE)) * top).astype(dtype), Median(window=window)
    inside = np.s_[window:-window, window:-window]  # OpenCV repeats the border where streamfilt reflects it.
    return Race(
        data,
        lambda: node(data, kind="lines").data,
        lambda: cv2.medianBlur(data, window),
        "OpenCV",
        lambda ours, theirs: (ours[inside], theirs[inside]),
    )


CASES = {f"median {window} float64": partial(series_median, window) for window in (11, 31, 101, 1001)} | {
    f"median {window}x{window} {dtype}": partial(image_median, window, dtype)
    for window, dtypes in ((3, "uint8 uint16 float32"), (5, "uint8 uint16 float32"), (7, "uint8"))
    for dtype in dtypes.split()
}


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def measure(race):
    np.testing.assert_array_equal(*race.comparable(race.ours(), race.peer()))
    rounds = [[seconds(work) for work in (race.ours, race.peer, race.data.copy)] for _ in range(ROUNDS)]
    ours, peer, copy = (
        race.data.size / statistics.median(times) / 1e6 for times in zip(*rounds, strict=True)
    )
    low, ratio, high = statistics.quantiles(theirs / mine for mine, theirs, _ in rounds)
    return {"peer": race.peer_name, "ours": ours, "theirs": peer, "copy": copy, "ratio": [low, ratio, high]}


def describe(name, result):
    if "skipped" in result:
        return f"{name:22}skipped: {result['skipped']}"
    low, ratio, high = result["ratio"]
    rates = "".join(f"{result[side]:9,.0f}" for side in ("ours", "theirs", "copy"))
    return f"{name:22}{result['peer']:12}{rates}{ratio:8.2f} ({low:.2f} to {high:.2f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    if not arguments.json:
        print(f"{'M values/s':34}{'ours':>9}{'peer':>9}{'copy':>9}{'ratio':>8} (quartiles)")
    results = {}
    for name, prepare in CASES.items():
        if all(word in name for word in arguments.words):
            try:
                results[name] = measure(prepare())
            except ModuleNotFoundError as error:
                results[name] = {"skipped": f"{error.name} is not installed"}
            if not arguments.json:
                print(describe(name, results[name]), flush=True)
    if arguments.json:
        print(json.dumps(results, indent=1))


if __name__ == "__main__":
    main()
