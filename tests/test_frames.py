"""Data frames, series and xarray's objects."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import polars.testing
import pytest
import xarray as xr

import streamfilt
from file_streams import copy
from streamfilt import MISSING, REPAIRED, InputError, clean, denoise
from streamfilt_nodes import Aggregate, Calibrate, Denoise, ErrorScore, Hampel, Interpolate, Median

ROWS = 400


def wave(seed, level=20.0, spike=None):
    values = level + np.sin(np.arange(ROWS) / 30) + np.random.default_rng(seed).normal(0, 0.02, ROWS)
    if spike is not None:
        values[spike] += 40
    return values.round(3)


def times(**options):
    return pd.date_range("2026-03-29", periods=ROWS, freq="min", **options)


def wide():
    """With a gap in time, a fill value, an empty cell, a slow column and a code."""
    frame = pd.DataFrame({"when": times(), "temp": wave(0, spike=100), "site note": "ok"})
    frame["counts"] = (100 * wave(1, spike=150)).astype(np.int32)
    frame["slow"] = np.where(np.arange(ROWS) % 4, np.nan, wave(2))
    frame["status"] = np.where(np.arange(ROWS) == 50, 99, 0)
    frame.loc[300:, "when"] += pd.Timedelta("5h")
    frame.loc[300:, "temp"] += 10
    frame.loc[[200, 220, 299], "temp"] = -9999, np.nan, np.nan
    return frame


def long():
    parts = [
        pd.DataFrame({"when": times(), "sensor": name, "value": wave(k, 100.0 * k, 100 + k)})
        for k, name in enumerate("abc")
    ]
    parts[1] = parts[1].drop(range(200, 260))
    return pd.concat(parts).sort_values("when", kind="stable").reset_index(drop=True)


def by_file(frame, path, settings):
    reading = {name: value for name, value in settings.items() if name not in Denoise.model_fields}
    node = Denoise(**{name: settings[name] for name in settings.keys() - reading})
    frame.to_csv(path, index=False) if path.suffix == ".csv" else frame.to_parquet(path)
    copy(path, out := path.with_stem("out"), node, reading=reading)
    return pd.read_csv(out) if path.suffix == ".csv" else pd.read_parquet(out)


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (wide, {}),
        (wide, {"replace": "missing"}),
        (wide, {"columns": ["temp", "status"], "time_column": "none", "missing": ["99"]}),
        (wide, {"time_gap": 1e6}),
        (long, {}),
        (long, {"series": ["none"]}),
    ],
)
def test_a_frame_gets_the_values_that_its_file_does(tmp_path, table, settings):
    frame = table()
    numbers = frame.select_dtypes("number").columns
    ours = clean(frame, **settings)
    assert not ours.equals(frame) or "series" in settings
    np.testing.assert_array_equal(ours[numbers], by_file(frame, tmp_path / "t.parquet", settings)[numbers])
    typed = by_file(frame, tmp_path / "t.csv", settings)[numbers]
    np.testing.assert_allclose(ours[numbers], typed, rtol=0, atol=0.00051)  # Text keeps three decimals.
    np.testing.assert_array_equal(
        clean(pl.from_pandas(frame), **settings).to_pandas()[numbers], ours[numbers]
    )


def test_the_command_line_itself_agrees(tmp_path):
    long().to_parquet(tmp_path / "in.parquet")
    command = [sys.executable, "-m", "streamfilt", "denoise", "in.parquet", "-o", "out.parquet"]
    subprocess.run(command, cwd=tmp_path, check=True)
    pd.testing.assert_frame_equal(clean(long()), pd.read_parquet(tmp_path / "out.parquet"), check_exact=True)


def test_only_damage_changes_and_a_slow_column_stays_empty():
    frame = wide()
    result = denoise(frame)
    changed = result.to_frame().compare(frame)
    assert set(changed.columns.get_level_values(0)) == {"temp", "counts"}
    assert {100, 150, 200, 220} <= set(changed.index) <= {100, 150, 200, 220, 299}
    assert (result.flags_frame().slow[frame.slow.isna()] == MISSING).all()


@pytest.mark.parametrize(
    "dtype", ["float32", "int16", "uint64", "Int32", "Float64", "int64[pyarrow]", "Sparse[float]"]
)
def test_pandas_keeps_its_types_labels_and_attributes(dtype):
    frame = pd.DataFrame(
        {
            "v": pd.Series((100 * wave(0, spike=100)).round()).astype(dtype).array,
            "kind": pd.Categorical([1, 2] * (ROWS // 2), ordered=True),
            "seen": times(tz="Asia/Tokyo"),
            "open": np.arange(ROWS) == 7,
            "wait": pd.to_timedelta(wave(1, spike=9), "s"),
            "lists": [[k] for k in range(ROWS)],
        },
        times(tz="Europe/Berlin", name="at"),
    ).rename_axis(columns="what")
    frame.attrs = {"site": "mast"}
    expected, original = frame.copy(), frame.copy()
    out = clean(frame)
    assert out.v.iloc[100] < 2200
    expected["v"] = expected.v.astype("float64").mask(np.arange(ROWS) == 100, out.v.iloc[100]).astype(dtype)
    pd.testing.assert_frame_equal(out, expected, check_exact=True)
    pd.testing.assert_series_equal(clean(frame.v), expected.v, check_exact=True)
    pd.testing.assert_frame_equal(frame, original, check_exact=True)
    assert out.attrs == clean(frame.v).attrs == frame.attrs
    assert denoise(frame).events_frame().time.tolist() == [frame.index[100]]


def test_integers_that_are_blanked_stay_integers_where_they_can():
    counts = pd.Series((100 * wave(0, spike=100)).astype(int))
    for series, dtype in ((counts, "float64"), (counts.astype("Int64"), "Int64")):
        out = clean(series, replace="missing")
        assert out.dtype == dtype
        assert np.flatnonzero(out.isna()).tolist() == [100]
    out = clean(pl.Series("n", counts.to_numpy()), replace="missing")
    assert (out.dtype, out.null_count(), out[100]) == (pl.Int64, 1, None)


def test_polars_keeps_its_types():
    counts = (100 * wave(0, spike=100)).astype(int).tolist()
    frame = pl.DataFrame(
        {
            "at": pl.Series(times().to_numpy()).dt.replace_time_zone("Asia/Tokyo"),
            "n": pl.Series([*counts[:50], None, *counts[51:]], dtype=pl.UInt16),
            "v": pl.Series(wave(1), dtype=pl.Float32),
            "kind": pl.Series(["a", None] * (ROWS // 2), dtype=pl.Categorical),
            "more": [{"k": [1]}] * ROWS,
        }
    )
    original, out = frame.clone(), clean(frame)
    assert out.schema == frame.schema
    assert out["n"].ne_missing(frame["n"]).arg_true().to_list() == [50, 100]
    polars.testing.assert_frame_equal(out.drop("n"), frame.drop("n"), check_exact=True)
    polars.testing.assert_frame_equal(frame, original)
    assert denoise(frame).flags_frame().columns == ["n", "v"]
    assert denoise(frame).events_frame()["time"].to_list() == [frame["at"][50], frame["at"][100]]


@pytest.mark.parametrize(
    "labels", [[0, 1], ["v", "v"], ["T", "t"], pd.MultiIndex.from_tuples([("a", "x"), ("a", "y")])]
)
def test_labels_need_not_be_unique_text(labels):
    values = np.stack([wave(0, spike=100), wave(1, spike=150)], axis=1)
    frame = pd.DataFrame(values, np.arange(ROWS) // 2, labels)
    expected = pd.DataFrame(denoise(values, "samples").data, frame.index, labels)
    pd.testing.assert_frame_equal(clean(frame), expected)
    np.testing.assert_array_equal(denoise(frame, "samples").data, expected)


def test_series_may_be_named_in_the_index():
    frame = long()
    out = clean(frame.set_index(["sensor", "when"]).value)
    np.testing.assert_array_equal(out, clean(frame).value)
    events = denoise(frame).events_frame()
    assert events[["series", "type"]].values.tolist() == [*([name, "spike"] for name in "abc"), ["b", "gap"]]


def cube():
    values = np.stack([wave(k, 10.0 * k, 100 + k) for k in range(6)]).reshape(2, 3, ROWS)
    coords = {"site": ["n", "s"], "time": times()}
    return xr.DataArray(values, coords, ("site", "depth", "time"), "temp", {"units": "K"})


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0)])
def test_an_xarray_is_filtered_along_time_wherever_that_stands(order):
    expected = cube().copy(data=denoise(cube().values.reshape(6, -1).T, "samples").data.T.reshape(2, 3, -1))
    dims = [expected.dims[k] for k in order]
    array = cube().transpose(*dims)
    xr.testing.assert_identical(clean(array), expected.transpose(*dims))
    xr.testing.assert_identical(array, cube().transpose(*dims))
    result = Interpolate()(Hampel(11, 8)(array))
    assert result.shape == result.flags.shape == array.shape
    assert result.flags_frame().sel(site="s", depth=0)[103] & REPAIRED


def test_a_dataset_keeps_its_codes_and_all_that_has_no_time():
    counts = (100 * wave(7, spike=30)).astype(np.int16)
    counts[[60, *range(200, 300)]] = 5
    dataset = xr.Dataset(
        {
            "temp": cube(),
            "n": ("time", counts, {"_FillValue": 5}),
            "checked": ("time", np.where(np.arange(ROWS) == 9, 4, 1), {"flag_values": [1, 4]}),
            "height": ("site", [2.0, 900.0]),
        },
        attrs={"title": "mast"},
    )
    dataset.n.encoding["zlib"] = True
    out = clean(dataset)
    assert np.flatnonzero(out.n != dataset.n).tolist() == [30, 60]
    assert (out.n.dtype, out.n.encoding) == (np.int16, {"zlib": True})
    assert abs(out.temp - dataset.temp).max("time").min() > 39
    xr.testing.assert_identical(out.drop_vars(["n", "temp"]), dataset.drop_vars(["n", "temp"]))
    xr.testing.assert_identical(clean(dataset, columns="n").temp, dataset.temp)


def test_pictures_need_their_kind():
    picture = np.add.outer(np.arange(40), np.arange(50)).astype(np.uint8) + 60
    picture[20, 20] = 255
    expected, array = denoise(picture, "lines").data, xr.DataArray(picture, dims=("y", "x"))
    assert expected[20, 20] < 110
    with pytest.raises(InputError, match="time_column= one of 'y', 'x', or kind='lines'"):
        clean(array)
    xr.testing.assert_identical(clean(array, "lines"), array.copy(data=expected))
    pd.testing.assert_frame_equal(clean(pd.DataFrame(picture), "lines"), pd.DataFrame(expected))
    stack = xr.Dataset({"one": array, "many": xr.concat([array, array], "band")})
    out = clean(stack, "lines")
    assert out.one[20, 20] < 110
    assert (out.many[:, 20, 20] < 110).all()
    assert stack.one[20, 20] == 255


def test_nodes_take_frames_and_pass_their_series_on():
    frame = long()
    mended = Interpolate()(Hampel(11, 8)(frame)).to_frame()
    own = frame.sensor == "c"
    np.testing.assert_array_equal(mended.value[own], Interpolate()(Hampel(11, 8)(frame.value[own].values)))
    assert ErrorScore()(frame, reference=frame).metrics["rmse"] == 0
    counts = wide().set_index("when")[["counts"]]
    assert Median(3)(counts.counts).dtype == np.int32
    halved = Calibrate(polynomials={"counts": [0, 0.5]})(counts).to_frame()
    pd.testing.assert_frame_equal(halved, counts / 2)
    hourly = Aggregate(every="1h", take=["max"])(counts).to_frame()
    assert hourly.counts_max.dropna().tolist() == counts.counts.resample("1h").max().dropna().tolist()


def test_settings_for_channels_go_by_name_in_any_order():
    frame = pd.DataFrame({"a": wave(0, spike=100), "b": wave(1, spike=100)})
    out = clean(frame, channels={"b": {"kind": "code"}, "a": {"kind": "level"}})
    assert out.b.equals(frame.b)
    assert out.a[100] < 22
    changed = (clean(cube(), channels={"temp": {"kind": "code"}, "temp[s, 1]": {}}) != cube()).any("time")
    assert np.argwhere(changed.values).tolist() == [[1, 1]]


def test_times_may_be_given_beside_a_frame():
    frame = wide()
    gaps = [event.row for event in denoise(frame[["temp"]], time=frame.when).events if event.type == "gap"]
    assert gaps == [300]


@pytest.mark.parametrize("rows", [0, 1])
def test_a_frame_may_have_next_to_no_rows(rows):
    frame = wide()[:rows]
    pd.testing.assert_frame_equal(clean(frame), frame)
    pd.testing.assert_series_equal(clean(frame.temp), frame.temp)
    assert clean(pl.from_pandas(frame)).shape == frame.shape


@pytest.mark.parametrize(
    ("make", "settings", "message"),
    [
        (wide, {"columns": "tmp"}, "the frame has no column 'tmp'; did you mean 'temp'"),
        (wide, {"colums": "temp"}, "did you mean 'columns'"),
        (wide, {"columns": "site note"}, "'site note' holds .*, not numbers"),
        (wide, {"time_gap": -1}, "time_gap"),
        (lambda: wide()[["when", "site note"]], {}, "no column of numbers .* columns="),
        (lambda: wide()["site note"], {}, "the series holds .*, not numbers"),
        (lambda: wide().set_index("counts"), {"columns": "counts"}, "'counts' labels the rows"),
        (lambda: pl.LazyFrame({"v": [1.0]}), {}, "collect"),
        (cube, {"time_column": "tim"}, "did you mean 'time'"),
    ],
)
def test_what_cannot_be_cleaned_is_named(make, settings, message):
    with pytest.raises(InputError, match=message):
        streamfilt.clean(make(), **settings)


def test_pandas_needs_no_other_frame_library():
    script = """
import sys
sys.modules.update(pyarrow=None, polars=None, xarray=None, matplotlib=None)
import pandas as pd, streamfilt
frame = pd.DataFrame({"note": "a", "v": pd.array([1, 2, None, 4, 5, 6], "Int64")})
result = streamfilt.denoise(frame.set_index(pd.date_range("2026", periods=6, tz="UTC")))
print(result.to_frame().v.tolist(), len(result.events_frame()))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[1, 2, 3, 4, 5, 6] 1\n"
