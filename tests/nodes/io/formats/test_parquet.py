"""Parquet."""

from datetime import datetime
from decimal import Decimal

import numpy as np
import pytest

from commands import streamfilt
from streamfilt.node import InputError, RunError
from streamfilt.stream import concatenate
from tabular import Table, calm, read

arrow = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")


def sample(rows=4, spike=None):
    def repeated(values, kind=None):
        return arrow.array([values[row % len(values)] for row in range(rows)], kind)

    columns = {
        "at": arrow.array(1_700_000_000_000_000_001 + 10**9 * np.arange(rows), arrow.timestamp("ns", "UTC")),
        "level": arrow.array(calm(rows, spike), arrow.float32()),
        "count": repeated([7, 7, None, 7], arrow.int16()),
        "total": repeated([2**60 + 1]),
        "site": repeated(["b", "a"]).dictionary_encode(),
        "serial": repeated(["12"]),
        "price": repeated([Decimal("1.10")]),
        "tags": repeated([{"k": [1, 2]}, None]),
    }
    return arrow.table(columns, metadata={"owner": "lab"})


def saved(table, **options):
    sink = arrow.BufferOutputStream()
    parquet.write_table(table, sink, **options)
    return sink.getvalue().to_pybytes()


def test_only_changed_values_differ_and_types_and_metadata_are_kept(tmp_path):
    original = sample()
    table = read(saved(original, row_group_size=3, compression="zstd"), "parquet")
    assert table.info.channels == ("level", "count")
    assert table.times[1] == 1_700_000_001
    path = table.changed({(2, 1): 6.6, (3, 1): np.nan}).save(tmp_path / "out.parquet")
    expected = original.set_column(2, "count", arrow.array([7, 7, 7, None], arrow.int16()))
    assert parquet.read_table(path).equals(parquet.read_table(arrow.BufferReader(saved(expected))), True)
    assert parquet.read_metadata(path).row_group(0).column(0).compression == "ZSTD"


def test_rows_come_in_batches_and_may_be_cut_anywhere(tmp_path):
    original = arrow.table({"v": np.arange(150_000) % 7, "name": np.arange(150_000).astype(str)})
    table = read(saved(original), "parquet")
    assert len(table.blocks) > 2
    first, rest = concatenate(table.blocks).split(70_000)
    assert parquet.read_table(Table(table.info, [first, rest]).save(tmp_path / "out.parquet")).equals(
        original
    )
    with pytest.raises(RunError, match="dropped"):
        Table(table.info, [rest]).written("csv")


@pytest.mark.parametrize(
    ("metadata", "channels"), [('{"index_columns": ["depth"]}', ("v",)), ("{", ("v", "depth"))]
)
def test_the_index_of_a_data_frame_passes_through(metadata, channels):
    original = arrow.table({"v": calm(3), "depth": [5, 900, 2]}, metadata={"pandas": metadata})
    assert read(saved(original), "parquet").info.channels == channels


def test_wide_integers_keep_their_digits_in_another_format():
    assert b'"total":1152921504606846977,' in read(saved(sample()), "parquet").written("jsonl")


def test_a_file_with_no_rows_keeps_its_schema(tmp_path):
    path = read(saved(sample().slice(0, 0)), "parquet").save(tmp_path / "out.parquet")
    assert parquet.read_table(path).column_names == sample().column_names


def test_parquet_becomes_a_table_of_text():
    assert read(saved(sample()), "parquet", columns=["level"]).written("csv").splitlines()[2] == (
        b"2023-11-14 22:13:21.000000001Z,20.09,7,1152921504606846977,a,12,1.10,"
    )


def test_a_table_of_text_becomes_typed_columns(tmp_path):
    table = read("time,record,site,v\n2024-01-13 10:00:00.25,1,,1.5\n2024-01-13 10:00:01,2,a,2\n")
    assert parquet.read_table(table.save(tmp_path / "out.parquet")).to_pylist()[0] == {
        "time": datetime(2024, 1, 13, 10, 0, 0, 250_000),
        "record": 1,
        "site": None,
        "v": 1.5,
    }


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-20], lambda b: b[:4] + b"\xff" * 80 + b[84:], lambda b: b""]
)
def test_a_damaged_file_is_refused(damage):
    with pytest.raises(InputError, match="not a whole Parquet file"):
        read(damage(saved(sample())), "parquet")


def test_a_column_of_text_cannot_be_chosen():
    with pytest.raises(InputError, match="'serial' holds string"):
        read(saved(sample()), "parquet", columns=["serial"])


def test_denoise_repairs_a_parquet_file_and_writes_its_flags(tmp_path):
    source, out, flags = (tmp_path / f"{name}.parquet" for name in ("in", "out", "flags"))
    source.write_bytes(saved(sample(120, spike=60)))
    streamfilt("denoise", source, "-o", out, "--flags", flags, "--columns", "level")
    before, after, codes = map(parquet.read_table, (source, out, flags))
    assert after.drop_columns("level").equals(before.drop_columns("level"))
    assert after["level"][60].as_py() == pytest.approx(20, abs=0.2)
    assert np.flatnonzero(codes["level"]).tolist() == [60]
    assert codes["at"].equals(before["at"])


def test_a_repair_near_the_end_of_int64_does_not_wrap(tmp_path):
    parquet.write_table(arrow.table({"v": [2**63 - 1, None, 2**63 - 2]}), source := tmp_path / "in.parquet")
    table = read(source.read_bytes(), "parquet", columns=["v"])
    saved = parquet.read_table(table.changed({(1, 0): 2.0**63}).save(tmp_path / "out.parquet"))
    assert saved["v"].to_pylist() == [2**63 - 1, 2**63 - 1024, 2**63 - 2]


def test_a_time_with_a_zone_is_stored_as_an_instant(tmp_path):
    table = read("time,v\n2024-01-02T00:00:00+02:00,1\n2024-01-02T00:01:00+02:00,1\n")
    file = parquet.ParquetFile(table.save(tmp_path / "out.parquet"))
    assert "isAdjustedToUTC=true" in str(file.schema.column(0).logical_type)
    assert file.read()["time"][0].as_py() == datetime.fromisoformat("2024-01-02T00:00:00+02:00")


def test_the_empty_cells_of_a_slow_column_stay_empty(tmp_path):
    slow = [None if row % 4 else 5.0 for row in range(60)]
    parquet.write_table(
        arrow.table({"v": [*calm(30), None, *calm(29)], "slow": slow}), tmp_path / "in.parquet"
    )
    streamfilt("denoise", "in.parquet", "-o", "out.parquet", "--flags", "flags.parquet", cwd=tmp_path)
    out, flags = (parquet.read_table(tmp_path / f"{name}.parquet") for name in ("out", "flags"))
    assert (out["v"].null_count, out["slow"].to_pylist()) == (0, slow)
    assert flags["slow"].to_pylist() == [0 if value else 4 for value in slow]
