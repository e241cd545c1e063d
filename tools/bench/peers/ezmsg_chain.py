import itertools
import sys

import ezmsg.core as ez
import numpy as np
from ezmsg.core.graphserver import GraphServer

from bench.meter import STAGES, Meter, multiply, ones

SIZE, BLOCKS, NEAR_STAGES = (*map(int, sys.argv[1:]), STAGES)[:3]


class Ones(ez.Unit):
    OUTPUT = ez.OutputStream(np.ndarray)

    @ez.publisher(OUTPUT)
    async def send(self):
        for data in itertools.repeat(ones(SIZE), BLOCKS):
            yield self.OUTPUT, data


class Multiply(ez.Unit):
    INPUT = ez.InputStream(np.ndarray)
    OUTPUT = ez.OutputStream(np.ndarray)

    @ez.subscriber(INPUT)
    @ez.publisher(OUTPUT)
    async def receive(self, values):
        yield self.OUTPUT, multiply(values)


class Measure(ez.Unit):
    INPUT = ez.InputStream(np.ndarray)

    async def initialize(self):
        self.meter = Meter(SIZE * BLOCKS)

    @ez.subscriber(INPUT)
    async def receive(self, values):
        self.meter.take(values)
        if self.meter.blocks == BLOCKS:
            print(self.meter.report(), flush=True)
            raise ez.NormalTermination


def connect(units):
    return [(before.OUTPUT, after.INPUT) for before, after in itertools.pairwise(units)]


class Rest(ez.Collection):
    """The stages that are not near the source, and the sink. A collection can have a process of its own."""

    INPUT = ez.InputStream(np.ndarray)
    locals().update({f"STAGE_{stage}": Multiply() for stage in range(NEAR_STAGES, STAGES)})
    MEASURE = Measure()

    def network(self):
        units = [*(getattr(self, f"STAGE_{stage}") for stage in range(NEAR_STAGES, STAGES)), self.MEASURE]
        return [(self.INPUT, units[0].INPUT), *connect(units)]


if __name__ == "__main__":
    parts = [Ones(), *(Multiply() for _ in range(NEAR_STAGES)), Rest()]
    # With no address, ezmsg would join whichever server listens on its usual port.
    server = GraphServer()
    server.start(("127.0.0.1", 0))
    try:
        ez.run(
            {f"PART_{number}": part for number, part in enumerate(parts)},
            connections=connect(parts),
            process_components=parts[-1:] if NEAR_STAGES < STAGES else None,
            graph_address=server.address,
        )
    finally:
        server.stop()
