import sys

from streamz import Stream

from bench.meter import STAGES, Meter, multiply, ones

size, blocks = map(int, sys.argv[1:])
meter, data = Meter(size * blocks), ones(size)
source = stream = Stream()
for _ in range(STAGES):
    stream = stream.map(multiply)
stream.sink(meter.take)
for _ in range(blocks):
    source.emit(data)
print(meter.report())
