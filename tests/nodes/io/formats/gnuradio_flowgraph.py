"""Run by GNU Radio's own Python: sends a ramp, takes it back, and prints what came as JSON.

It prints the port of its sink, reads the port for its source, and starts.
"""

import json
import sys
import time

import pmt
from gnuradio import blocks, gr, zeromq

COUNT = 20_000
UNIFORM = ("u8", "s8", "u16", "s16", "u32", "s32", "u64", "s64", "f32", "f64", "c32", "c64")
VALUES = [
    pmt.PMT_T,
    pmt.PMT_NIL,
    pmt.intern("text"),
    pmt.from_long(7),
    pmt.from_long(2**40),
    pmt.from_uint64(7),
    pmt.from_double(0.5),
    pmt.from_complex(1 + 2j),
    pmt.cons(pmt.PMT_F, pmt.from_long(1)),
    pmt.make_vector(2, pmt.from_long(3)),
    pmt.make_tuple(pmt.from_uint64(1), pmt.from_double(0.25)),
    pmt.to_pmt({"a": 1, "b": "c"}),
    *(getattr(pmt, f"init_{kind}vector")(3, [1, 2, 3]) for kind in UNIFORM),
]


def tag(offset, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern("key"), value, pmt.intern("source")))


def describe(tags):
    return sorted((tag.offset, pmt.serialize_str(tag.value).hex()) for tag in tags)


pass_tags = sys.argv[1] == "tags"
tags = [tag(k // 2 * 1500, value) for k, value in enumerate(VALUES)]
sink = zeromq.push_sink(gr.sizeof_gr_complex, 1, "tcp://127.0.0.1:*", 100, pass_tags)
print(sink.last_endpoint().rpartition(":")[2].strip("\0"), flush=True)
source = zeromq.sub_source(gr.sizeof_gr_complex, 1, f"tcp://127.0.0.1:{input()}", 100, pass_tags, -1, "iq")
sent, received, graph = [complex(k, -k) for k in range(COUNT)], blocks.vector_sink_c(), gr.top_block()
graph.connect(blocks.vector_source_c(sent, False, 1, tags), sink)
graph.connect(source, received)
graph.start()
deadline = time.monotonic() + 60
while len(received.data()) < COUNT and time.monotonic() < deadline:
    time.sleep(0.05)
graph.stop()
graph.wait()
print(
    json.dumps(
        {"same": list(received.data()) == sent, "sent": describe(tags), "received": describe(received.tags())}
    )
)
