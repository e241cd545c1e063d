"""The main job, as a user runs it."""

import json

import numpy as np
from PIL import Image
from scipy import ndimage

import streamfilt as library
from commands import read_line, started, streamfilt
from streamfilt import LINE, REPAIRED


def outliers(image):
    return np.count_nonzero(np.abs(image.astype(int) - ndimage.median_filter(image, 3)) > 50)


def test_bit_errors_go_and_all_else_stays(data, tmp_path):
    source = data / "received/mariner10_bit_errors.png"
    streamfilt("denoise", source, "-o", "out.png", "--flags", "flags.png", cwd=tmp_path)
    before, after, flags = (
        np.array(Image.open(path)) for path in (source, tmp_path / "out.png", tmp_path / "flags.png")
    )
    assert outliers(after) < 0.05 * outliers(before)
    assert (flags[after != before] & REPAIRED).all()


def test_damaged_runs_are_reported_and_repaired(data, tmp_path):
    source = data / "received/voyager_C1018601_hlines.jpg"
    done = streamfilt("denoise", source, "--flags", "flags.npy", "--events", "-", cwd=tmp_path)
    lines = [event for event in map(json.loads, done.stdout.splitlines()) if event["type"] == "line"]
    flags = np.load(tmp_path / "flags.npy")
    assert "damaged lines" in done.stderr
    assert all((flags[line["row"], slice(*line["columns"][0])] & LINE).any() for line in lines)
    assert np.mean(flags[flags & LINE > 0] & REPAIRED > 0) > 0.9


def test_a_table_keeps_all_that_was_not_repaired_as_typed(data, tmp_path):
    source = data / "series/nab_ec2_request_latency_system_failure.csv"
    streamfilt("denoise", source, "-o", "out.csv", "--flags", "flags.npy", cwd=tmp_path)
    before, after = (path.read_bytes().splitlines() for path in (source, tmp_path / "out.csv"))
    repaired = [False, *(np.load(tmp_path / "flags.npy").ravel() & REPAIRED > 0)]
    assert any(repaired)
    for old, new, changed in zip(before, after, repaired, strict=True):
        assert old.split(b",")[0] == new.split(b",")[0]
        assert changed or old == new


def test_a_slow_pipe_comes_out_row_by_row_and_as_the_file_does(tmp_path):
    values = np.random.default_rng(0).normal(20, 0.1, 120)
    values[[50, 90]] = 99
    lines = [b"time,level\n"] + [f"{second},{value:.2f}\n".encode() for second, value in enumerate(values)]
    (tmp_path / "in.csv").write_bytes(b"".join(lines))
    expected = streamfilt("denoise", tmp_path / "in.csv", "-o", "-", "--max-delay", "8").stdout
    assert b"99.00" not in expected
    with started("denoise", "-", "-o", "-", "--max-delay", "8") as process:
        process.stdin.write(b"".join(lines[:40]))
        received = [read_line(process.stdout) for _ in range(32)]
        for line in lines[40:]:
            process.stdin.write(line)
            received.append(read_line(process.stdout))
        process.stdin.close()
        assert b"".join(received) + process.stdout.read() == expected


def test_the_command_the_printed_graph_and_the_function_agree(tmp_path):
    x = np.random.default_rng(0).normal(size=500)
    x[::61] = 40
    np.save(tmp_path / "in.npy", x)
    streamfilt("denoise", "in.npy", "-o", "command.npy", cwd=tmp_path)
    printed = streamfilt("denoise", "in.npy", "-o", "graph.npy", "--show-graph", cwd=tmp_path).stdout
    (tmp_path / "graph.yaml").write_bytes(printed)
    library.run(tmp_path / "graph.yaml")
    for name in ("command.npy", "graph.npy"):
        np.testing.assert_array_equal(np.load(tmp_path / name), library.denoise(x).data)
