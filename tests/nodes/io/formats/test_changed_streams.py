"""What a format remembers of a file applies only while the stream is the one that was read."""

import json
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import tifffile

from file_streams import copy, read, write
from streamfilt.node import SUSPECT, Block, StreamInfo
from streamfilt_nodes import Convert, Write

MILLI = Convert(dtype="float64", gain=0.001)
STAMPS = [f"2024-01-31T13:05:0{k}.123456789Z" for k in range(3)]
TABLE = {"time": STAMPS, "a": [2258, 0, -31], "site": ["x1", "y1", "z1"], "b": [7.5, 8.5, 6.5]}
FORMATS = ["csv", "jsonl", "msgpack", "lp", "parquet"]


def saved(folder, suffix):
    rows = [dict(zip(TABLE, row, strict=True)) for row in zip(*TABLE.values(), strict=True)]
    (lines := folder / "rows.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    path = folder / f"in.{suffix}"
    if suffix == "parquet":
        pq.write_table(pa.table(TABLE), path)
    elif suffix == "csv":
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in [TABLE, *map(dict.values, rows)]))
    else:
        copy(lines, path)
    return path


def named(path):
    """The numbers of a table, by name."""
    info, block, _ = read(path)
    if not info.interleaved:
        return dict(zip(info.channels, block.data.T.tolist(), strict=True))
    found = {}
    for series, value in zip(block.extras["column.series"], block.data[:, 0].tolist(), strict=True):
        found.setdefault(series.decode().split()[-1], []).append(value)
    return found


@pytest.mark.parametrize("source", FORMATS)
@pytest.mark.parametrize("target", FORMATS)
def test_scaled_tables_keep_their_digits(tmp_path, source, target):
    out = copy(saved(tmp_path, source), tmp_path / f"out.{target}", MILLI)
    values = sorted(value for column in named(out).values() for value in column)
    given = sorted(TABLE["a"] + TABLE["b"])  # Only text says how many decimals they have.
    assert values == [value * 0.001 if source == "parquet" else value / 1000 for value in given]


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        (
            "a.csv",
            "t;v;note\r\n0,0;2258,0;ok\r\n0,5;-9999;no\r\n",
            "t;v;note\r\n0,0;2,258;ok\r\n0,5;-9999;no\r\n",
        ),
        ("a.jsonl", '{"ts": 1700000000001, "v": 2258}\n', '{"ts": 1700000000001, "v": 2.258}\n'),
        ("a.lp", "m,k=i a=2258i,ok=t,b=0u,status=3i,c=0i 17\n", "m,k=i a=2.258,ok=t,b=0,status=3i,c=0 17\n"),
        ("units.csv", "t,v\ns,mV\n0.000,2258\n0.500,1000\n", "t,v\n0.000,2.258\n0.500,1.0\n"),
    ],
)
def test_a_gain_alone_changes_only_the_values(tmp_path, name, given, expected):
    (tmp_path / name).write_bytes(given.encode())
    out = copy(tmp_path / name, tmp_path / f"out_{name}", Convert(gain=0.001))
    assert out.read_bytes() == expected.encode()


@pytest.mark.parametrize("source", ["csv", "jsonl", "msgpack", "parquet"])
@pytest.mark.parametrize("target", FORMATS)
@pytest.mark.parametrize(
    "picks",
    [{"b": 1, "a": 0}, {"x": 0, "y": 1}, {"b": 1}, {"a": 0, "c": 1, "b": 1}, {"site": 1}],
    ids="".join,
)
def test_each_value_is_written_under_its_own_name(tmp_path, source, target, picks):
    info, block, _ = read(saved(tmp_path, source))
    data, out = np.ascontiguousarray(block.data[:, list(picks.values())]), tmp_path / f"out.{target}"
    write(
        Write(path=out), replace(info, channels=tuple(picks), width=len(picks)), [block.with_data(data)], [2]
    )
    assert named(out) == {name: TABLE["ab"[k]] for name, k in picks.items()}
    content = str(pq.read_table(out).columns).encode() if target == "parquet" else out.read_bytes()
    assert b"z1" in content
    if target == source != "parquet" or target == "csv":
        assert STAMPS[2].encode() in content


def test_a_nested_record_keeps_all_but_the_dropped_channels(tmp_path):
    (tmp_path / "in.jsonl").write_text('{"imu": {"acc": [1.5, 2.5], "ok": true}, "v": 3.5}\n')
    info, block, _ = read(tmp_path / "in.jsonl")
    one = replace(info, channels=("y",), width=1)
    write(Write(path=tmp_path / "out.jsonl"), one, [block.with_data(block.data[:, 1:2])])
    assert json.loads((tmp_path / "out.jsonl").read_text()) == {"imu": {"ok": True}, "y": 2.5}


def test_each_file_of_a_folder_is_scaled(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "out").mkdir()
    for name in "ab":
        (tmp_path / f"in/{name}.csv").write_text("t,v\n0,2258\n1,1000\n")
    copy(tmp_path / "in", f"{tmp_path}/out/", MILLI)
    assert (tmp_path / "out/b.csv").read_text() == "t,v\n0,2.258\n1,1.0\n"


def test_a_replay_knows_that_it_was_scaled(tmp_path):
    tape = copy(saved(tmp_path, "csv"), tmp_path / "scaled.sfr", MILLI)
    assert named(copy(tape, tmp_path / "out.csv", reading={"rate": 5}))["a"][0] == 2.258


@pytest.mark.parametrize(
    ("suffix", "stored", "node"),
    [
        ("npy", "int64", Convert(gain=0.001)),
        ("tif", "uint32", Convert(gain=0.001)),
        ("wav", "int16", MILLI),
        ("png", "uint16", MILLI),
    ],
)
def test_scaled_arrays_leave_the_type_that_they_were_stored_in(tmp_path, suffix, stored, node):
    path, dtype = tmp_path / f"in.{suffix}", np.dtype(stored if node is MILLI else "float64")
    info = StreamInfo("samples", dtype, 1, rate=8000, origin={"stored_type": stored})
    write(Write(path=path), info, [Block(0, np.full((4, 1), 2258, dtype))])
    out = copy(path, tmp_path / f"out.{suffix.replace('png', 'tif')}", node, reading={"kind": "samples"})
    assert read(out, kind="samples")[1].data.ravel().tolist() == [2.258] * 4


def test_a_scaled_picture_keeps_its_place_and_its_holes_but_not_its_scale(tmp_path):
    tags = [(33550, "d", 3, (30.0, 30.0, 0.0)), (42113, "s", 0, "-9999"), (42112, "s", 0, "<scale/>")]
    tifffile.imwrite(tmp_path / "in.tif", np.array([[2258, -9999]], np.int16), extratags=tags)
    out = copy(tmp_path / "in.tif", tmp_path / "out.tif", MILLI)
    assert read(out)[1].all_flags().tolist() == [[0, 4]]
    with tifffile.TiffFile(out) as tiff:
        assert [code in tiff.pages.first.tags for code in (33550, 42112)] == [True, False]


@pytest.mark.parametrize("suffix", [*FORMATS, "npy", "png", "pgm", "tif", "wav", "sfr"])
@pytest.mark.parametrize(("content", "good", "code"), [("flags", 0, SUSPECT), ("qartod", 1, 3)])
def test_suspect_is_written_as_a_flag_and_as_a_code(tmp_path, suffix, content, good, code):
    info, block, _ = read(saved(tmp_path, suffix if suffix in FORMATS else "csv"))
    block.flags = np.zeros(block.data.shape, np.uint8)
    block.flags[0, 0] = SUSPECT
    write(Write(path=(out := tmp_path / f"out.{suffix}"), content=content), info, [block])
    assert read(out, kind="samples")[1].data.ravel().tolist() == [code] + [good] * 5


def test_a_suspect_cell_comes_through_a_recording_as_it_was_typed(tmp_path):
    (tmp_path / "in.csv").write_bytes(table := b"t,v\n0,1.5\n1,+09.50e1\n")
    info, block, _ = read(tmp_path / "in.csv")
    block.flags = np.array([[0], [SUSPECT]], np.uint8)
    write(Write(path=tmp_path / "tape.sfr"), info, [block])
    assert read(tmp_path / "tape.sfr")[1].flags.tolist() == [[0], [SUSPECT]]
    assert copy(tmp_path / "tape.sfr", tmp_path / "out.csv").read_bytes() == table


@pytest.mark.parametrize(
    ("nodes", "expected"),
    [
        ([Convert(gain=0.1)], ["2.01", "27.325", "0.11"]),
        ([Convert(offset=-273.15)], ["-253.05", "0.1", "-272.05"]),
        ([Convert(gain=100)], ["2010.0", "27325.0", "110.0"]),
        ([Convert(offset=0.005), Convert(gain=1e-9)], ["2.0105e-08", "2.73255e-07", "1.105e-09"]),
        ([Convert(gain=1 / 3)], [repr(value * (1 / 3)) for value in (20.1, 273.25, 1.1)]),
    ],
)
def test_a_gain_gives_the_decimals_of_the_exact_result(tmp_path, nodes, expected):
    (tmp_path / "in.csv").write_text("v\n20.1\n273.25\n1.1\n")
    assert copy(tmp_path / "in.csv", tmp_path / "out.csv", *nodes).read_text().split()[1:] == expected
