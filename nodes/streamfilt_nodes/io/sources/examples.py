"""Made-up instruments for the shipped example graphs, each with the faults of its kind."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Annotated

import numpy as np

from streamfilt.node import TIME, Array, Block, MultiSource, Reading, StreamInfo, param, to_type
from streamfilt_nodes.io.sources.synthetic import BlockRows, Rows, Seed, Synthetic
from streamfilt_nodes.kernels.values.draws import Draws

_TURN = 2 * np.pi


def _swell(phase: Array, middle: float, width: float) -> Array:
    return np.asarray(np.exp(-(((phase - middle) / width) ** 2)))


def _impulses(seed: int, start: int, shape: tuple[int, int], chance: float) -> Array:
    """Mostly 0, and otherwise from 0.5 to 1 in size, of either sign."""
    size = Draws(seed, "impulse size").uniform(start, shape) - 0.5
    return np.asarray((Draws(seed, "impulses").uniform(start, shape) < chance) * (size + np.sign(size) / 2))


class Rig(Synthetic):
    """A made-up test stand: two accelerometers at 1 kHz, with noise, 50 Hz hum and spikes.

    It shakes at 7 Hz, and passes through a resonance around the 18th of every 30 seconds.
    """

    rows: Rows = 30_000
    block: BlockRows = 1000

    def probe(self) -> StreamInfo:
        names = ("X (g)", "Y (g)")
        return StreamInfo("samples", np.dtype(np.float64), 2, channels=names, rate=1000.0, rows=self.rows)

    def compute(self, start: int, count: int) -> Array:
        time, shape = np.arange(start, start + count)[:, None] / 1000, (count, 2)
        shaking = (0.3 + 1.5 * _swell(time % 30, 18, 3)) * [1, 0.6] * np.sin(_TURN * 7 * time + [0, 1])
        hum = 0.25 * np.sin(_TURN * 50 * time)
        noise = 0.02 * Draws(self.seed, "noise").normal(start, shape)
        return np.asarray(shaking + hum + noise + 8 * _impulses(self.seed, start, shape, 0.002))


class Radio(Synthetic):
    """A made-up receiver: complex samples at 48 kHz, with noise and strong impulses.

    It hears a satellite whose Doppler shift swings about 8 kHz, and a weak beacon keyed at −12 kHz.
    """

    rows: Rows = 96_000
    block: BlockRows = 4096

    def probe(self) -> StreamInfo:
        return StreamInfo("samples", np.dtype(np.complex64), 1, channels=("iq",), rate=48e3, rows=self.rows)

    def compute(self, start: int, count: int) -> Array:
        time, shape = np.arange(start, start + count)[:, None] / 48e3, (count, 1)
        satellite = np.exp(1j * (_TURN * 8000 * time + 20_000 * np.sin(_TURN * time / 4)))
        beacon = 0.05 * (time % 0.4 < 0.25) * np.exp(-1j * _TURN * 12_000 * time)
        noise = Draws(self.seed, "noise").normal(start, (count, 2)).view(np.complex128)
        angle = _TURN * Draws(self.seed, "angle").uniform(start, shape)
        impulses = 20 * _impulses(self.seed, start, shape, 0.003) * np.exp(1j * angle)
        return np.asarray(satellite + beacon + 0.05 * noise + impulses)


class Housekeeping(MultiSource):
    """A made-up spacecraft's packets, as 12-bit counts with noise and a few struck values.

    The output `power` has `BUS_VOLTAGE` and `LOAD_CURRENT` each second, and `thermal` has `BATTERY_TEMP`
    every ten. In each orbit of 90 minutes the battery sags and cools through an eclipse.
    """

    waits = False

    seed: Seed = 0
    seconds: Annotated[
        Annotated[int, param("", ge=0)] | None, param("Length of the stream; null never ends.", unit="s")
    ] = 5400

    def outputs(self) -> Mapping[str, StreamInfo]:
        kinds = {"power": (("BUS_VOLTAGE", "LOAD_CURRENT"), 1.0), "thermal": (("BATTERY_TEMP",), 0.1)}
        return {
            name: StreamInfo(
                "samples", np.dtype(np.uint16), len(own), channels=own, rate=rate, clock="elapsed"
            )
            for name, (own, rate) in kinds.items()
        }

    def read_outputs(self, run: Reading) -> Iterator[tuple[str, Block]]:
        for start in itertools.count(0, 10):
            time = np.arange(
                start, start + 10 if self.seconds is None else min(start + 10, self.seconds), 1.0
            )
            if not len(time) or run.stop.is_set():
                return
            sag, chill, shape = _swell(time % 5400, 3000, 700), _swell(time % 5400, 3300, 800), (len(time), 3)
            counts = np.column_stack([3200 - 700 * sag, 900 + 400 * chill, 2400 - 1300 * chill])
            counts += 3 * Draws(self.seed, "noise").normal(start, shape)
            counts = to_type(counts + 900 * _impulses(self.seed, start, shape, 0.004), np.dtype(np.uint16))
            yield "thermal", Block(start // 10, counts[:1, 2:].copy(), extras={TIME: time[:1]})
            yield "power", Block(start, counts[:, :2].copy(), extras={TIME: time})
