import itertools
import sys

import bytewax.operators as op
from bytewax.dataflow import Dataflow
from bytewax.outputs import DynamicSink, StatelessSinkPartition
from bytewax.testing import TestingSource, run_main

from bench.meter import STAGES, Meter, multiply, ones


class Measure(DynamicSink, StatelessSinkPartition):
    def build(self, step_id, worker_index, worker_count):
        return self

    def write_batch(self, items):
        for values in items:
            meter.take(values)


size, blocks, batch = (*map(int, sys.argv[1:]), 1)[:3]
meter, flow = Meter(size * blocks), Dataflow("chain")
stream = op.input("ones", flow, TestingSource(itertools.repeat(ones(size), blocks), batch))
for stage in range(STAGES):
    stream = op.map(f"multiply_{stage}", stream, multiply)
op.output("measure", stream, Measure())
run_main(flow)
print(meter.report())
