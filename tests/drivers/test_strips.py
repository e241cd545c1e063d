"""Heavy nodes on several threads."""

import threading
import time

import numpy as np
import pytest

from streamfilt import InputError
from streamfilt.node import SPIKE, Reach, WindowNode
from streamfilt_nodes import Median

SHAPE = (600, 64)
NOISE = np.random.default_rng(1).normal(size=SHAPE)
THREADS = set()


class Slow(WindowNode):
    """Shows its window, its place and its flags, and takes long enough to be worth threads."""

    sets_flags = True
    remembers_from: int = 10**9

    def reach(self, kind):
        return Reach(3, 2, 7)

    def process(self, rows, out, flags):
        THREADS.add(threading.get_ident())
        time.sleep(len(out) * 5e-5)
        assert rows.offset % 7 == 0
        index = rows.start + np.arange(len(out))
        out[:] = rows.data[:-5] + 2 * rows.data[5:] + rows.flags[5:] + index[:, None]
        flags[out % 1 > 0.9] ^= SPIKE
        for row in index[index % 50 == 0]:
            rows.emit(row, "fiftieth")
        for row in np.flatnonzero(index >= self.remembers_from):
            rows.state["count"] = out[row] = rows.state.get("count", 0) + 1


def on_threads(monkeypatch, count, node, values, kind):
    monkeypatch.setenv("STREAMFILT_THREADS", str(count))
    THREADS.clear()
    result = node(values, kind)
    return result.data.tobytes(), result.flags.tobytes(), result.events, len(THREADS)


@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize("node", [Slow(), Slow(remembers_from=250)], ids=["stateless", "late state"])
@pytest.mark.parametrize("values", [NOISE, np.where(NOISE > 3, np.nan, NOISE)], ids=["clean", "with NaN"])
def test_strips_give_the_same_bits_and_events_as_one_thread(monkeypatch, count, node, values):
    *alone, one = on_threads(monkeypatch, 1, node, values, "lines")
    *shared, several = on_threads(monkeypatch, count, node, values, "lines")
    assert shared == alone
    assert one == 1
    assert 1 < several <= count


def test_the_bands_of_colour_lines_get_a_thread_each(monkeypatch):
    def in_two_blocks(count):
        monkeypatch.setenv("STREAMFILT_THREADS", str(count))
        stream, colour = Slow(remembers_from=0).stream("lines"), NOISE[:, :60].reshape(600, 20, 3)
        first = stream.push(colour[:100])
        THREADS.clear()
        return np.concatenate([first.data, stream.close(colour[100:]).data]).tobytes(), len(THREADS)

    (alone, _), (shared, several) = in_two_blocks(1), in_two_blocks(3)
    assert shared == alone
    assert several > 1


@pytest.mark.parametrize("kind", ["samples", "lines"])
def test_a_kernel_gives_the_same_bits_on_any_number_of_threads(monkeypatch, kind):
    values = np.random.default_rng(2).normal(size=(3000, 200)).astype(np.float32)
    runs = [on_threads(monkeypatch, count, Median(window=5), values, kind) for count in (1, 2, 7)]
    assert runs[0] == runs[1] == runs[2]


def test_a_thread_count_that_is_no_number_is_refused(monkeypatch):
    with pytest.raises(InputError, match="STREAMFILT_THREADS must be a whole number from 1 up, not 'all'"):
        on_threads(monkeypatch, "all", Slow(), NOISE, "lines")
