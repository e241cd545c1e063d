"""Keeps samplers on the nodes that somebody is looking at, and their latest samples for browsers to fetch.

Browsers ask, and nothing is pushed. So one that stalls holds nothing, and its samplers soon lapse.
"""

import base64
import math
import time
from collections import deque
from typing import Any

import numpy as np

from streamfilt.monitor.gauges import Gauges
from streamfilt.runtime.run import Execution
from streamfilt.runtime.statistics import Report, Summary
from streamfilt.runtime.worker.samplers import Request, Strip
from streamfilt.stream import Array, StreamInfo

PAGE_CHANNELS = 8
_LAPSE_SECONDS = 3.0
_MAX_VIEWS = 8
_KEPT_STRIPS = 10
_BUCKETS_A_SECOND = {"samples": 1000, "lines": 200}
_VALUES_A_SECOND = {"samples": 1_000_000, "lines": 2_000_000}  # what a sampler looks at, and so its cost


class Scopes:
    def __init__(self, execution: Execution, gauges: Gauges) -> None:
        self._execution, self._gauges = execution, gauges
        self._asked: dict[tuple[str, str, int], float] = {}
        """When each view was last asked for. A view is two nodes to compare, and a page of channels."""
        self._strips: dict[str, deque[tuple[int, Request, Strip]]] = {}
        """The latest of each sampler, with their serial numbers."""
        self._serial = 0
        self.series_names: dict[str, dict[int, str]] = {}
        """For each node with interleaved series, the names that its samplers have seen."""

    def watch(self, summary: Summary, report: Report) -> None:
        for name, sample in report.samples.items():
            if sample and name in self._strips:
                request, strip, names = sample
                self._serial += 1
                self._strips[name].append((self._serial, Request(*request), Strip(*strip)))
                self.series_names.setdefault(name, {}).update(names)
        if self._asked:
            self._ask_for_samplers()

    def fetch(self, node: str, received: str, page: int, after: int) -> dict[str, Any]:
        """What has come since the serial number `after`. Asking keeps the samplers open."""
        view = (node, received, page)
        is_new = self._asked.pop(view, None) is None
        self._asked[view] = time.monotonic()
        if is_new:
            self._ask_for_samplers()
        step, look, _ = self._execution.instructions.samplers.get(node, Request())
        return {
            "serial": self._serial,
            "step": step,
            "look": look,
            "output": self._since(node, page, after),
            "received": self._since(received, page, after) if received != node else [],
        }

    def _ask_for_samplers(self) -> None:
        recent = list(self._asked.items())[-_MAX_VIEWS:]
        self._asked = {view: when for view, when in recent if time.monotonic() - when < _LAPSE_SECONDS}
        instructions, samplers = self._execution.instructions, dict[str, Request]()
        for node, received, page in self._asked:
            if info := self._execution.summary.nodes[node].info:
                # Views that share a node must share its buckets.
                pace = samplers.get(received) or samplers.get(node)
                pace = pace or _pace(info, self._gauges.rate(received), instructions.samplers.get(received))
                for name in (node, received):
                    channels = {*samplers.get(name, Request()).channels, *_channels(page)}
                    samplers[name] = pace._replace(channels=tuple(sorted(channels)))
        if samplers != instructions.samplers:
            instructions.samplers = {name: tuple(request) for name, request in samplers.items()}
            self._strips = {name: self._strips.get(name, deque(maxlen=_KEPT_STRIPS)) for name in samplers}
            self._execution.pass_on_instructions()

    def _since(self, name: str, page: int, after: int) -> list[dict[str, Any]]:
        info = self._execution.summary.nodes[name].info
        fresh = [(request, strip) for serial, request, strip in self._strips.get(name, ()) if serial > after]
        if info and info.kind == "lines":
            return [_picture(strip, info.bands) for _, strip in fresh]
        first = _channels(page)[0]
        return [_traces(strip, request, first) for request, strip in fresh if first in request.channels]


def _channels(page: int) -> range:
    return range(page * PAGE_CHANNELS, (page + 1) * PAGE_CHANNELS)


def _pace(info: StreamInfo, rate: float, present: tuple[Any, ...] | None) -> Request:
    """Buckets to suit the rate. A new sampler loses a few rows, so the present one stays while it is near."""
    wanted = rate / _BUCKETS_A_SECOND[info.kind]
    step = 1 << math.ceil(math.log2(max(wanted, 1)))
    if present and (not rate or present[0] / 4 < max(wanted, 1) < present[0] * 1.5):
        step = present[0]
    width = info.width if info.kind == "lines" else min(info.width, PAGE_CHANNELS)
    most = _VALUES_A_SECOND[info.kind] // (_BUCKETS_A_SECOND[info.kind] * width)
    return Request(step, min(step, max(1, most)))


def _traces(strip: Strip, request: Request, first_channel: int) -> dict[str, Any]:
    first = request.channels.index(first_channel)
    low, high, flags = (values[:, first : first + PAGE_CHANNELS] for values in strip[1:])
    return {
        "rows": strip.rows.tolist(),
        "step": request.step,
        "columns": low.shape[1],
        "low": _encode(low),
        "high": _encode(high),
        "flags": _encode(flags),
    }


def _picture(strip: Strip, bands: int) -> dict[str, Any]:
    """One value to a bucket: of its two extremes, the one that stands out more from its neighbours."""
    shown = 3 if bands >= 3 else 1
    low, high, flags = (values.reshape(len(values), -1, bands) for values in strip[1:])
    low, high = low[..., :shown], high[..., :shown]
    if not np.array_equal(low, high):
        with np.errstate(all="ignore"):
            sums = np.pad(low.astype(np.float32) + high, ((0, 0), (1, 1), (0, 0)), "edge")
            high = np.where(2 * sums[:, 1:-1] > sums[:, :-2] + sums[:, 2:], high, low)
    return {
        "rows": strip.rows.tolist(),
        "bands": shown,
        "values": _encode(high),
        "flags": _encode(np.bitwise_or.reduce(flags, axis=2)),
    }


def _encode(values: Array) -> list[str]:
    return [values.dtype.name, base64.b64encode(values.tobytes()).decode()]
