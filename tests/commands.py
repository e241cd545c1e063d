"""Runs the real command line, for tests."""

import contextlib
import os
import select
import socket
import subprocess
import sys
import time

COMMAND = [sys.executable, "-m", "streamfilt"]
PATIENCE = 120


def streamfilt(*words, status=0, **options):
    """Run to the end and require an exit status. `stdout` is bytes, and `stderr` text."""
    done = subprocess.run([*COMMAND, *map(str, words)], capture_output=True, timeout=PATIENCE, **options)
    done.stderr = done.stderr.decode()
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr or "--debug" in words
    return done


@contextlib.contextmanager
def started(*words, **options):
    """A running command with unbuffered pipes. It is killed if the test leaves it running."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*COMMAND, *map(str, words)], bufsize=0, **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_line(pipe):
    """One line, read without buffering, or a failure if none comes."""
    line = b""
    while not line.endswith(b"\n"):
        assert select.select([pipe], [], [], PATIENCE)[0], f"no line came, only {line!r}"
        byte = os.read(pipe.fileno(), 1)
        assert byte, f"the pipe closed after {line!r}"
        line += byte
    return line


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return result


def is_running(pid):
    """A process that has ended, but that nobody has waited for, does not count."""
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


def children(process):
    found = subprocess.run(["pgrep", "-P", str(process.pid)], capture_output=True, text=True)
    return [int(pid) for pid in found.stdout.split()]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def read_until(pipe, text):
    """Skip lines up to one that holds `text`, and return that one."""
    while text not in (line := read_line(pipe)):
        pass
    return line
