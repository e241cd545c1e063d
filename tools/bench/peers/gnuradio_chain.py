"""Compiled blocks from end to end, since a Python sink would slow GNU Radio down. Its start is brief."""

import json
import sys
import time

from gnuradio import blocks, gr

from bench.meter import FACTOR, STAGES

size, count = map(int, sys.argv[1:])
stages = [blocks.multiply_const_ff(FACTOR) for _ in range(STAGES)]
chain = [blocks.null_source(gr.sizeof_float), blocks.head(gr.sizeof_float, size * count), *stages]
for block in chain:
    block.set_min_output_buffer(4 * size)
flowgraph = gr.top_block()
flowgraph.connect(*chain, blocks.null_sink(gr.sizeof_float))
began = time.perf_counter()
flowgraph.run()
print(json.dumps({"seconds_per_row": (time.perf_counter() - began) / stages[-1].nitems_written(0)}))
