"""Colour lines, one band at a time."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from streamfilt.drivers.base import Driver
from streamfilt.drivers.changes import Change
from streamfilt.drivers.threads import Load, run_together
from streamfilt.drivers.windows import WindowDriver
from streamfilt.node import WindowNode
from streamfilt.node.window import State
from streamfilt.stream import TIME, Block, StreamInfo, by_row


class BandDriver(Driver):
    """Drives each band of colour lines as a stream of its own. Events and metrics say which band."""

    node: WindowNode

    def __init__(self, node: WindowNode, info: StreamInfo, name: str, changes: Sequence[Change] = ()) -> None:
        super().__init__(node, info, name)
        band = replace(info, width=info.width // info.bands, bands=1)
        self._bands = [WindowDriver(node, band, name, changes) for _ in range(info.bands)]
        self._load = Load()

    def next_row(self) -> int:
        return self.received - self._bands[0].waiting

    def advance(self, block: Block) -> Block:
        calls = [partial(self._advance_band, block, band) for band in range(len(self._bands))]
        calls[0] = partial(self._load.timed, block.rows, calls[0])
        heavy = self._load.threads(block.rows * len(calls)) > 1
        parts = run_together(calls) if heavy else [call() for call in calls]
        first, shape = parts[0], (parts[0].rows, self.output.width)
        data = np.stack([part.data for part in parts], axis=-1).reshape(shape)
        flags = None
        if first.flags is not None:
            flags = np.stack([part.all_flags() for part in parts], axis=-1).reshape(shape)
        events = [
            replace(event, values={**event.values, "band": band}) if event.node == self.name else event
            for band, part in enumerate(parts)
            for event in part.events
        ]
        return Block(first.start, data, flags, first.extras, tuple(sorted(events, key=by_row)), first.ends)

    def _advance_band(self, block: Block, band: int) -> Block:
        columns = np.s_[:, band :: len(self._bands)]
        flags = None if block.flags is None else np.ascontiguousarray(block.flags[columns])
        picked = replace(block, data=np.ascontiguousarray(block.data[columns]), flags=flags)
        if band:  # The first band carries the rest.
            timed = self.node.needs_time and TIME in block.extras
            picked = replace(picked, extras={TIME: block.extras[TIME]} if timed else {}, events=())
        return self._bands[band].advance(picked)

    def metrics(self) -> dict[str, Any]:
        bands = [driver.metrics() for driver in self._bands]
        return {name: [band.get(name) for band in bands] for name in bands[0]}

    def save(self) -> State:
        return super().save() | {"bands": [driver.save() for driver in self._bands]}

    def restore(self, saved: State) -> None:
        super().restore(saved)
        for driver, band in zip(self._bands, saved["bands"], strict=True):
            driver.restore(band | {"received": self.received})
