"""Feeds for tests: scripted ones for formats, and real ones, on loopback, for transports."""

import contextlib
import itertools
import json
import queue
import re
import threading

import numpy as np

from commands import PATIENCE, read_line, started
from streamfilt_nodes import Read, Write
from streamfilt_nodes.io.formats.base import load_format
from streamfilt_nodes.io.transports.catalog import open_inlet
from tabular import Chunks

LOOPBACK = "127.0.0.1"


class Decoded:
    def __init__(self, name, chunks, messages=False, **options):
        items = load_format(name).decode(Chunks(chunks, True, messages), Read(path="-", **options))
        self.info, *self.blocks = items
        assert all(one.stop == other.start for one, other in itertools.pairwise(self.blocks))
        self.data = np.concatenate(
            [np.empty((0, self.info.width), self.info.dtype), *(b.data for b in self.blocks)]
        )
        self.gaps = [(event.row, event.values["rows"]) for block in self.blocks for event in block.events]
        self.breaks = [block.stop for block in self.blocks if block.ends]

    def extra(self, name):
        return [value for block in self.blocks if block.rows for value in block.extras[name]]

    def encoder(self, name, **options):
        return load_format(name).encoder(self.info, Write(path="-", **options))


def cut(data, points):
    bounds = [0, *sorted(point % (len(data) + 1) for point in points), len(data)]
    return [data[start:stop] for start, stop in itertools.pairwise(bounds)]


def relay_graph(folder, read, write):
    """A graph file that only reads and writes, and logs events to `events.jsonl`."""
    nodes = {
        "read": {"type": "read", **read},
        "write": {"type": "write", "input": "read", **write},
        "events": {"type": "event_log", "input": "read", "path": "events.jsonl"},
    }
    (folder / "relay.json").write_text(json.dumps({"version": 1, "nodes": nodes}, default=str))
    return folder / "relay.json"


def relay(folder, read, write, **options):
    return started("run", relay_graph(folder, read, write), **options)


def logged_gaps(folder):
    events = map(json.loads, (folder / "events.jsonl").read_text().splitlines())
    return [event for event in events if event["type"] == "gap"]


def await_message(process, pattern):
    while not (match := re.search(pattern, read_line(process.stderr).decode())):
        pass
    return match


def listening_port(process):
    return int(await_message(process, rf"listening on {LOOPBACK}, port (\d+)")[1])


def finish(process, signal=None):
    """Wait for a clean end, and return the rest of the output."""
    if signal:
        process.send_signal(signal)
    output, messages = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, messages
    return output


@contextlib.contextmanager
def receiving(url):
    """A real inlet at work on a thread. Gives a function that waits for its next chunk."""
    stop, chunks = threading.Event(), queue.SimpleQueue()

    def receive():
        for chunk in filter(None, open_inlet(url, stop).chunks()):
            chunks.put(chunk)

    thread = threading.Thread(target=receive, daemon=True)
    thread.start()
    try:
        yield lambda: chunks.get(timeout=PATIENCE)
    finally:
        stop.set()
        thread.join(PATIENCE)
        assert not thread.is_alive()
