"""A median of 5, then a decimating FIR filter. It filters a file to be checked, and then is timed on zeros.

GNU Radio has no median block. One written in NumPy is faster than one wired from its `min` and `max` blocks.
"""

import json
import sys
import time

import numpy as np
from gnuradio import blocks, filter, gr

PIECE = 16_384  # samples; larger temporary arrays make the median several times slower


def median(x, out):
    lows, highs = np.minimum(x[:-2], x[1:-1]), np.maximum(x[:-2], x[1:-1])
    a, b = np.maximum(lows[:-2], lows[2:]), np.minimum(highs[:-2], highs[2:])
    np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), x[4:]), out=out)


class Median(gr.sync_block):
    def __init__(self):
        super().__init__("median", [np.float32], [np.float32])
        self.set_history(5)

    def work(self, inputs, outputs):
        (x,), (out,) = inputs, outputs
        for start in range(0, len(out), PIECE):
            part = out[start : start + PIECE]
            median(x[start : start + len(part) + 4], part)
        return len(out)


def seconds(*sources, sink):
    chain = [*sources, Median(), filter.fir_filter_fff(factor, given["taps"].tolist())]
    for block in chain:
        block.set_min_output_buffer(4 * size)
    flowgraph = gr.top_block()
    flowgraph.connect(*chain, sink)
    began = time.perf_counter()
    flowgraph.run()
    return time.perf_counter() - began


given, (factor, size, count) = np.load(sys.argv[1]), map(int, sys.argv[2:])
seconds(blocks.vector_source_f(given["values"].tolist()), sink=(filtered := blocks.vector_sink_f()))
zeros = blocks.null_source(gr.sizeof_float), blocks.head(gr.sizeof_float, size * count)
spent = seconds(*zeros, sink=blocks.null_sink(gr.sizeof_float))
print(json.dumps({"seconds_per_row": spent / (size * count), "filtered": list(filtered.data())}))
