import threading

import numpy as np
import pytest

from commands import PATIENCE, read_line, started
from streamfilt.node import Block, InputError
from streamfilt_nodes.io.transports.quiet import release_when_quiet


def test_silence_after_rows_gives_one_break_and_errors_come_through():
    resume = threading.Event()

    def feed():
        yield Block(0, np.zeros((3, 1)))
        resume.wait(PATIENCE)
        raise InputError("the feed failed")

    items = release_when_quiet(feed(), 0.01)
    assert not next(items).ends
    release = next(items)
    assert (release.start, release.rows, release.ends) == (3, 0, True)
    resume.set()
    with pytest.raises(InputError, match="the feed failed"):
        next(items)


def test_a_busy_feed_is_unchanged():
    blocks = [Block(row, np.zeros((1, 1))) for row in range(50)]
    assert list(release_when_quiet(iter(blocks), PATIENCE)) == blocks


def test_denoise_lets_its_held_rows_out_while_the_pipe_stays_open():
    with started("denoise", "-", "-o", "-", "--release-after", "0.05") as process:
        for lines in ([b"level\n", b"5\n", b"6\n", b"5\n"], [b"7\n"]):
            process.stdin.write(b"".join(lines))
            assert [read_line(process.stdout) for _ in lines] == lines
