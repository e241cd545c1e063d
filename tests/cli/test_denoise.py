"""The main job, as a user runs it."""

import json
import re

import numpy as np
from PIL import Image
from scipy import ndimage

import streamfilt as library
from commands import read_line, started, streamfilt
from pictures import as_bytes, calm, landscape
from streamfilt import LINE, REPAIRED


def outliers(image):
    """Lone ones: the camera's reseau marks are a few pixels wide, and real."""
    ring, image = np.arange(9).reshape(3, 3) != 4, image.astype(int)
    low, high = (
        extreme(image, footprint=ring) for extreme in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    return np.count_nonzero((image < low - 40) | (image > high + 40))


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
    source, real = tmp_path / "in.csv", data / "series/nab_ec2_request_latency_system_failure.csv"
    source.write_bytes(real.read_bytes().replace(b":00,44.", b":00,944.", 1))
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


def test_every_option_for_lines_reaches_the_command_and_the_printed_graph(tmp_path):
    picture = as_bytes(landscape() + np.random.default_rng(0).normal(0, 5, (128, 1)))
    picture[40:43] = picture[80:88] = 0
    Image.fromarray(picture).save(tmp_path / "in.png")
    options = ["--destripe", "--smooth", "--max-delay", 40, "--sensitivity", 2, "--max-gap", 4]
    done = streamfilt("denoise", "in.png", "-o", "command.npy", *options, cwd=tmp_path)
    assert re.search(r"destriping changed [5-9]\d\.\d%", done.stderr)
    printed = streamfilt(
        "denoise", "in.png", "-o", "graph.npy", *options, "--show-graph", cwd=tmp_path
    ).stdout
    (tmp_path / "graph.yaml").write_bytes(printed)
    library.run(tmp_path / "graph.yaml")
    expected = library.denoise(picture, "lines", True, 40, destripe=True, sensitivity=2, max_gap=4).data
    for name in ("command.npy", "graph.npy"):
        np.testing.assert_array_equal(np.load(tmp_path / name), expected)


def test_the_summary_of_a_picture_gives_its_noise_and_what_was_found_repaired_and_left(tmp_path):
    picture = calm(128, 200)
    picture[10, 10], picture[30, 50:90], picture[60:90] = 250, 0, 0
    (tmp_path / "in").mkdir()
    Image.fromarray(picture).save(tmp_path / "in/a.png")
    summary = streamfilt("denoise", "in/a.png", "-o", "out.png", cwd=tmp_path).stderr
    noise, *counts = re.search(r"^image +(.*)", summary, re.MULTILINE)[1].split()
    assert 1.8 < float(noise) < 2.2
    assert counts == ["1", "6,040", "6,040", "41", "6,000"]
    assert "row 30, columns 50–89" in summary
    assert (
        f"a.png: 128 rows, 41 values repaired, 6,000 left damaged; 1 spikes, 6,040 in lines, 6,040 missing; "
        f"noise {noise}"
    ) in streamfilt("denoise", "in", "-o", "out", cwd=tmp_path).stderr


def test_each_line_of_a_slow_pipe_leaves_as_soon_as_its_look_ahead_has_come():
    picture = calm(12, 64)
    picture[5, 20] = 250
    expected = library.denoise(picture, "lines", max_delay=2).data
    layout = ["--format", "raw", "--kind", "lines", "--dtype", "uint8", "--width", 64]
    with started("denoise", "-", "-o", "-", "--max-delay", 2, *layout) as process:
        process.stdin.write(picture[:2].tobytes())
        for line, due in zip(picture[2:], expected, strict=False):
            process.stdin.write(line.tobytes())
            assert process.stdout.read(64) == due.tobytes()
        process.stdin.close()
        assert process.stdout.read() == expected[-2:].tobytes()
