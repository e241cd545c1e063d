"""What happens to a live output in a station's first month, through the real command line."""

import fcntl
import json
import os
import resource
import shutil
import subprocess
import tempfile
import termios
from pathlib import Path

import pyarrow.parquet
import pytest

from commands import COMMAND, PATIENCE, started, streamfilt, wait_until
from streamfilt_nodes.io.transports.file_outlets import FileOutlet

HEADER = "time,level\n"


def rows(first, stop):
    return "".join(f"{k},{k}.5\n" for k in range(first, stop))


@pytest.fixture
def relay(graph_file, tmp_path, monkeypatch):
    """The words of a command that copies standard input."""
    monkeypatch.chdir(tmp_path)

    def words(name="out.csv"):
        return "run", graph_file(
            "feed: {type: read, path: '-', columns: [level]}",
            f"store: {{type: write, input: feed, path: {name}}}",
            "log: {type: event_log, input: feed, path: '-'}",
        )

    return words


def feed(process, path, first, stop):
    process.stdin.write(((HEADER if first == 0 else "") + rows(first, stop)).encode())
    wait_until(lambda: path.exists() and path.read_text().endswith(rows(stop - 1, stop)))


def test_a_second_run_is_refused_and_a_later_one_moves_the_output_aside(relay, tmp_path):
    with started(*relay()) as process:
        feed(process, out := tmp_path / "out.csv", 0, 50)
        assert "another run is writing it" in streamfilt(*relay(), input=b"v\n1.5\n", status=2).stderr
        feed(process, out, 50, 60)
    out.chmod(0o640)
    streamfilt(*relay(), input=(HEADER + rows(60, 99)).encode())
    assert [path.read_text() for path in sorted(tmp_path.glob("out*"))] == [
        HEADER + rows(0, 60),
        HEADER + rows(60, 99),
    ]
    assert out.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("state", [(), ("--state", "state", "--checkpoint-every", "600")])
def test_an_output_that_is_moved_truncated_or_removed_begins_again_with_its_header(relay, tmp_path, state):
    out = tmp_path / "out.csv"
    with started(*relay(), *state) as process:
        feed(process, out, 0, 50)
        out.rename("1.csv")
        feed(process, out, 50, 60)
        out.rename("2.csv")
        out.touch()  # as logrotate's `create` does
        feed(process, out, 60, 70)
        shutil.copy(out, "3.csv")
        os.truncate(out, 0)
        feed(process, out, 70, 80)
        shutil.copy(out, "4.csv")
        out.unlink()
        feed(process, out, 80, 90)
        causes = []
        while len(causes) < 4:
            event = json.loads(process.stdout.readline())
            causes += [event["cause"]] if event["type"] == "reopened" else []
        assert b"out.csv was removed" in process.communicate(timeout=PATIENCE)[1]
    assert causes == ["moved", "moved", "truncated", "removed"]
    parts = [(0, 50), (50, 60), (60, 70), (70, 80), (80, 90)]
    assert [path.read_text() for path in sorted(tmp_path.glob("*.csv"))] == [
        HEADER + rows(*part) for part in parts
    ]


def test_redirections_that_append_keep_what_was_there(tmp_path):
    month, log, table = tmp_path / "month.csv", tmp_path / "log", tmp_path / "in.csv"
    table.write_text(HEADER + rows(0, 50))
    for path in (month, log):
        path.write_text("earlier\n")
    with month.open("a") as output, log.open("a") as errors:
        words = [*COMMAND, "denoise", table, "-o", "/dev/stdout", "--events", "/dev/stderr", "-q"]
        subprocess.run(words, stdout=output, stderr=errors, check=True, timeout=PATIENCE)
    assert month.read_text() == "earlier\n" + HEADER + rows(0, 50)
    assert log.read_text().startswith('earlier\n{"row"')


@pytest.fixture
def cramped(request, tmp_path):
    """A folder that takes 400 kB, and the options that a command needs for that."""
    (folder := tmp_path / "disk").mkdir()
    if request.param == "a limit":
        yield folder, {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))}
        return
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=400k", "tmpfs", folder], capture_output=True
    ).returncode:
        pytest.skip("needs the right to mount a small disk")
    yield folder, {}
    subprocess.run(["umount", folder], check=True)


@pytest.mark.parametrize(
    ("name", "cramped"),
    [("out.parquet", "a full disk"), ("out.parquet", "a limit"), ("out.csv", "a limit")],
    indirect=["cramped"],
)
def test_a_disk_that_fills_keeps_the_rows_so_far_whole(relay, cramped, name):
    folder, options = cramped
    with started(*relay(folder / name), **options) as process:
        with pytest.raises(BrokenPipeError):  # noqa: PT012
            process.stdin.write(HEADER.encode())
            for first in range(0, 10**6, 100):
                process.stdin.write(rows(first, first + 100).encode())
                if first < 1000:
                    wait_until(lambda: is_read(process.stdin))
        assert process.wait() == 1
        assert f"cannot write {folder / name}" in process.stderr.read().decode()
    (path,) = folder.iterdir()
    if name == "out.csv":
        assert path.read_text() == HEADER + rows(0, count := path.read_text().count("\n") - 1)
    else:
        times = pyarrow.parquet.read_table(path)["time"].to_pylist()
        assert times == [*range(count := len(times))]
    assert count >= 500


def is_read(pipe):
    return not int.from_bytes(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)), "little")


def test_a_loop_of_links_and_a_graph_nested_without_end_are_refused(relay, tmp_path):
    (tmp_path / "loop.csv").symlink_to("loop.csv")
    assert "loop.csv: Too many levels of symbolic links" in streamfilt(*relay("loop.csv"), status=2).stderr
    (tmp_path / "deep.yaml").write_text("version: 1\nnodes: " + "[{a: " * 50_000)
    assert "nest at most" in streamfilt("check", "deep.yaml", status=2).stderr


@pytest.mark.skipif(os.geteuid() != 0, reason="needs the right to give a file away")
@pytest.mark.parametrize("source", ["in.csv", "-"])
def test_a_replaced_file_keeps_its_owner(relay, tmp_path, source):
    for name in ("in.csv", "out.csv"):
        (tmp_path / name).write_text(HEADER + rows(0, 30 + len(name)))
    os.chown("out.csv", 1234, 4321)
    streamfilt(*relay(), "--set", f"feed.path={source}", input=(HEADER + rows(0, 36)).encode())
    out = tmp_path / "out.csv"
    assert (out.stat().st_uid, out.stat().st_gid, out.read_text()) == (1234, 4321, HEADER + rows(0, 36))


@pytest.mark.skipif(os.geteuid() != 0, reason="needs the right to act as another user")
def test_so_it_does_when_another_user_replaces_it():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        (out := Path(folder, "out.raw")).write_bytes(b"what was there")
        out.chmod(0o666)
        os.seteuid(1234)
        try:
            (outlet := FileOutlet(out)).send(b"new")
            outlet.close()
        finally:
            os.seteuid(0)
        assert [(path.stat().st_uid, path.read_bytes()) for path in Path(folder).iterdir()] == [(0, b"new")]
