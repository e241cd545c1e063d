"""PUSH to PULL between two processes, over a Unix socket like a local link. Size 0 sends stamps."""

import itertools
import multiprocessing
import sys
import tempfile

import numpy as np
import zmq

from bench.meter import Meter, ones, stamps

SIZE, BLOCKS = map(int, sys.argv[1:])
QUEUE = 16  # blocks, as in streamfilt; a longer queue falls out of the processor's cache


def send(address):
    with zmq.Context() as context, context.socket(zmq.PUSH) as push:
        push.sndhwm = QUEUE
        push.connect(address)
        for data in itertools.repeat(ones(SIZE), BLOCKS) if SIZE else stamps(BLOCKS):
            push.send(data, copy=False)


if __name__ == "__main__":
    meter = Meter(BLOCKS * (SIZE or 1), stamped=not SIZE)
    with tempfile.TemporaryDirectory() as folder, zmq.Context() as context, context.socket(zmq.PULL) as pull:
        pull.rcvhwm = QUEUE
        pull.bind(address := f"ipc://{folder}/link")
        multiprocessing.get_context("spawn").Process(target=send, args=[address]).start()
        for _ in range(BLOCKS):
            meter.take(np.frombuffer(pull.recv(copy=not SIZE), np.float32 if SIZE else np.float64)[:, None])
    print(meter.report())
