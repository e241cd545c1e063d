"""NetCDF, HDF5, FITS, MATLAB and TDMS."""

import gzip
import struct
import zlib

import numpy as np
import pytest
import scipy.io

from commands import streamfilt
from file_streams import copy, read, write
from streamfilt.node import InputError, Reading
from streamfilt_nodes import Read, Write

fits = pytest.importorskip("astropy.io.fits")
h5py = pytest.importorskip("h5py")
netcdf = pytest.importorskip("netCDF4")
nptdms = pytest.importorskip("nptdms")

ROWS, SPIKE_ROW, FILL_ROW = 300, 150, 40
CALM = (20 + np.sin(np.arange(ROWS) / 30) + np.random.default_rng(1).normal(0, 0.03, ROWS)).round(2)
SPIKED = CALM + 50 * (np.arange(ROWS) == SPIKE_ROW)
START = 1_704_067_200  # 2024


def station(path, format="NETCDF4"):
    with netcdf.Dataset(path, "w", format=format) as file:
        file.title = "mast"
        file.createDimension("time", None if "3" in format else ROWS)
        file.createDimension("depth", 2)
        file.createVariable("depth", "f4", ["depth"])[:] = [5, 10]
        file.createVariable("time", "f8", ["time"])[:] = np.arange(ROWS)
        file["time"].units = "minutes since 2024-01-01 01:00:00 +01:00"
        level = file.createVariable("level", "i2", ["time"], fill_value=-999)
        level.setncatts(
            {"scale_factor": 0.01, "add_offset": 10.0, "units": "m", "ancillary_variables": "test"}
        )
        level[:] = np.ma.masked_where(np.arange(ROWS) == FILL_ROW, SPIKED)
        file.createVariable("test", "f4", ["time"])[:] = SPIKED
        file.createVariable("lat", "f4", ["time"])[:] = SPIKED
        axes = ["time", "depth"] if "3" in format else ["depth", "time"]
        file.createVariable("salt", "f4", axes)[:] = np.stack([CALM, SPIKED], axes.index("depth"))
    return path


def content(path):
    with netcdf.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        said = {name: (one.dtype, one.dimensions, str(one.__dict__)) for name, one in file.variables.items()}
        return (file.data_model, file.__dict__, said), {k: one[:] for k, one in file.variables.items()}


def changed(source, target, changes, reading=None, **writing):
    """Write what was read, with new values at some rows and columns."""
    info, *blocks = Read(path=source, **reading or {}).read(Reading())
    for k, block in enumerate(blocks):
        blocks[k] = block.with_data(block.data.copy())
        for (row, column), value in changes.items():
            if block.start <= row < block.stop:
                blocks[k].data[row - block.start, column] = value
    write(Write(path=target, **writing), info, blocks, [7, 100])
    return target


def rig(path):
    with h5py.File(path, "w") as file:
        file["t"] = np.arange(ROWS) / 100
        file.create_dataset("rig/strain", data=np.stack([CALM, SPIKED]), compression="gzip").attrs["unit"] = (
            "µm"
        )
        file["rig/gains"] = [1.5, 2.5]
    return path


def light_curve(path):
    columns = [
        fits.Column("TIME", "D", "d", array=100 + np.arange(ROWS) / 48),
        fits.Column("FLUX", "E", array=SPIKED),
        fits.Column("QUALITY", "J", array=np.arange(ROWS) == 9),
    ]
    fits.BinTableHDU.from_columns(columns, name="CURVE").writeto(path, checksum=True)
    return path


def workspace(path):
    days = 739_252 + np.arange(ROWS) / 1440
    scipy.io.savemat(path, {"log": {"time": days, "level": SPIKED}, "note": "a"}, do_compression=True)
    return path


def waveforms(path):
    said = {"wf_increment": 0.5, "wf_start_time": np.datetime64("2024-01-01T00:00:00"), "unit_string": "V"}
    with nptdms.TdmsWriter(path) as file:
        for part in np.split(SPIKED, 3):
            file.write_segment([nptdms.ChannelObject("run", "level", part, said)])
    return path


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_netcdf_comes_back_with_only_the_spikes_changed_and_their_flags_beside_them(tmp_path, format):
    source, out = station(tmp_path / "in.nc", format), tmp_path / "out.nc"
    streamfilt("denoise", source, "-o", out, *["--out-ancillary-flags"] * (format == "NETCDF4"))
    (said, old), (said_now, new) = content(source), content(out)
    differing = {name: np.argwhere(old[name] != new[name]).tolist() for name in old}
    salt = [SPIKE_ROW, 1] if "3" in format else [1, SPIKE_ROW]
    assert {k: at for k, at in differing.items() if at} == {"level": [[SPIKE_ROW]], "salt": [salt]}
    assert new["level"][SPIKE_ROW] * 0.01 + 10 == pytest.approx(CALM[SPIKE_ROW], abs=0.2)
    if "3" in format:
        assert said == said_now
    else:
        assert "'test level_flags'" in said_now[2]["level"][2]
        assert new["level_flags"][[0, FILL_ROW, SPIKE_ROW]].tolist() == [0, 4, 9]
        assert np.argwhere(new["salt_flags"]).tolist() == [salt]


@pytest.mark.parametrize(
    ("make", "name", "out", "cleaned"),
    [
        (rig, "in.h5", "out.h5", lambda path: read(path)[1].data[:, 1]),
        (light_curve, "in.fits", "out.fits", lambda path: fits.getdata(path, checksum=True)["FLUX"]),
        (workspace, "in.mat", "out.csv", lambda path: np.loadtxt(path, skiprows=1, delimiter=",", usecols=1)),
        (waveforms, "in.tdms", "out.nc", lambda path: content(path)[1]["level"]),
    ],
)
@pytest.mark.filterwarnings("error:.*verification failed")
def test_the_command_repairs_the_spike_and_refuses_a_truncated_file(tmp_path, make, name, out, cleaned):
    source = make(tmp_path / name)
    streamfilt("denoise", source, "-o", tmp_path / out)
    values = cleaned(tmp_path / out)
    assert np.flatnonzero(values != SPIKED.astype(values.dtype)).tolist() == [SPIKE_ROW]
    source.write_bytes(source.read_bytes()[: source.stat().st_size * 3 // 4])
    assert (
        f"{name} is not a whole" in streamfilt("denoise", source, "-o", tmp_path / "cut.csv", status=2).stderr
    )
    assert not (tmp_path / "cut.csv").exists()


@pytest.mark.parametrize(
    "format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_netcdf_that_lacks_only_its_last_value_is_refused(tmp_path, format):
    source = station(tmp_path / "in.nc", format)
    assert read(source)[1].rows == ROWS
    source.write_bytes(source.read_bytes()[:-4])
    with pytest.raises(InputError, match="not a whole NetCDF file"):
        read(source)
    if format == "NETCDF3_CLASSIC":
        streamfilt("denoise", source, "-o", tmp_path / "out.nc", status=2)


def test_names_units_and_times_are_read(tmp_path):
    info, block, _ = read(station(tmp_path / "a.nc"))
    assert (info.channels, info.units, info.clock) == (("level", "salt.1", "salt.2"), ("m", "", ""), "utc")
    assert (block.time[1], info.rate, np.isnan(block.data[FILL_ROW, 0])) == (START + 60, 1 / 60, True)
    info, block, _ = read(waveforms(tmp_path / "a.tdms"))
    assert (info.channels, info.units, info.rate, block.time[3]) == (("level",), ("V",), 2, START + 1.5)
    assert read(workspace(tmp_path / "a.mat"))[1].time[1] == START + 60
    assert read(light_curve(tmp_path / "a.fits"))[0].rate == pytest.approx(1 / 1800)
    assert read(rig(tmp_path / "a.h5"))[0].rate == 100


def test_an_early_epoch_is_a_julian_date(tmp_path):
    with netcdf.Dataset(station(tmp_path / "a.nc"), "r+") as file:
        file["time"].units = "hours since 1-1-1 00:00:0.0"
        file["time"][:] = 17_067_072 + np.arange(ROWS)
    assert read(tmp_path / "a.nc")[1].time[0] == np.datetime64("1948-01-01", "s").astype(int)


def test_matlab_7_3_is_transposed_and_a_matrix_may_begin_with_its_time(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["run"], file["text"] = np.stack([np.arange(ROWS) / 50, CALM]), np.ones((ROWS, 1), "u2")
        file["text"].attrs["MATLAB_class"] = b"char"
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    info, block, _ = read(tmp_path / "a.mat")
    assert (info.rate, block.data.T.tolist()) == (50, [CALM.tolist()])


def test_fits_pictures_keep_every_other_byte_and_their_scaling(tmp_path):
    counts = np.random.default_rng(0).integers(30_000, 40_000, (2, 20, 30)).astype("u2")
    fits.HDUList([fits.PrimaryHDU(counts), fits.ImageHDU(counts, name="DQ")]).writeto(tmp_path / "in.fits")
    info, block, breaks = read(tmp_path / "in.fits")
    assert (info.kind, info.dtype, breaks) == ("lines", "uint16", [20, 40])
    assert (block.data == counts.reshape(40, 30)).all()
    out = changed(tmp_path / "in.fits", tmp_path / "out.fits", {(23, 4): 60_000})
    counts[1, 3, 4] = 60_000
    assert (fits.getdata(out) == counts).all()
    assert (np.fromfile(out, "u2") != np.fromfile(tmp_path / "in.fits", "u2")).sum() == 1


def test_compressed_fits_is_read_and_written_plain(tmp_path, caplog):
    counts = np.arange(40_000, 40_600, dtype="u2").reshape(20, 30)
    fits.CompImageHDU(counts).writeto(tmp_path / "in.fits")
    assert (fits.getdata(copy(tmp_path / "in.fits", tmp_path / "out.fits")) == counts).all()
    assert "cannot be changed in place" in caplog.text


def test_records_in_hdf5_are_a_table(tmp_path):
    records = np.rec.fromarrays([np.arange(ROWS) * 2.0, CALM, [b"ok"] * ROWS], names="time,level,note")
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file["log"] = records
    records["level"][5] = 1
    with h5py.File(changed(tmp_path / "in.h5", tmp_path / "out.h5", {(5, 0): 1})) as file:
        assert file["log"][:].tolist() == records.tolist()


def test_several_candidates_are_listed_and_an_option_picks_one(tmp_path):
    with h5py.File(rig(tmp_path / "in.h5"), "r+") as file:
        file["camera"] = np.ones((40, 50))
    with pytest.raises(InputError, match=r"--variable:\n  camera \(40 × 50\)\n  rig/strain \(2 × 300\)"):
        read(tmp_path / "in.h5")
    assert read(tmp_path / "in.h5", variable=["rig"])[0].channels == ("strain.1", "strain.2")
    assert read(tmp_path / "in.h5", variable=["camera"], kind="lines")[0].width == 50
    for name, cause in [("camera", "--kind"), ("t", "never changed"), ("strian", "rig/strain")]:
        with pytest.raises(InputError, match=cause):
            read(tmp_path / "in.h5", variable=[name])


def test_other_files_are_not_followed(tmp_path):
    rig(tmp_path / "other.h5")
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file["link"] = h5py.ExternalLink(tmp_path / "other.h5", "t")
        file.create_dataset("outside", (ROWS,), "u1", external=[(tmp_path / "other.h5", 0, ROWS)])
        file["own"] = CALM
    assert read(tmp_path / "in.h5")[0].channels == ("own",)
    with pytest.raises(InputError, match="lies in another file"):
        read(tmp_path / "in.h5", format="netcdf")


def test_a_small_file_that_unpacks_past_the_limit_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("level", (10**11,), "f4", chunks=(1000,))
    packed = zlib.compress(struct.pack("<II", 14, 2**31))
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\x01IM"
    (tmp_path / "a.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    for name in ("a.h5", "a.mat"):
        with pytest.raises(InputError, match="past the limit of 1,073,741,824"):
            read(tmp_path / name)


@pytest.mark.parametrize("suffix", ["nc", "h5", "fits", "xlsx"])
def test_a_table_goes_into_a_new_file_and_back(tmp_path, suffix):
    rows = [f"2024-01-01T00:{k:02}:00Z,a{k % 2}{k},{0.1 + 0.2 * k},{k % 3}" for k in range(20)]
    (tmp_path / "in.csv").write_text("\n".join(["time,note,m/s,qc", *rows, ""]))
    old, new = read(tmp_path / "in.csv")[1], copy(tmp_path / "in.csv", tmp_path / f"new.{suffix}")
    assert (read(new)[1].data.tolist(), read(new)[1].time.tolist()) == (old.data.tolist(), old.time.tolist())
    last = copy(new, tmp_path / "back.csv").read_text().splitlines()[-1]
    assert sorted(last.split(",")[1:]) == sorted(rows[-1].split(",")[1:])
    assert copy(tmp_path / "in.csv", tmp_path / f"again.{suffix}").read_bytes() == new.read_bytes()


@pytest.mark.parametrize("suffix", ["nc", "h5", "fits"])
def test_frames_go_into_a_new_file_and_back(tmp_path, suffix):
    np.save(tmp_path / "in.npy", frames := np.arange(1200, dtype="u2").reshape(2, 20, 30) + 65_000)
    assert (
        np.load(copy(copy(tmp_path / "in.npy", tmp_path / f"a.{suffix}"), tmp_path / "b.npy")) == frames
    ).all()


def test_a_compressed_input_comes_back_whole_and_rotated_parts_are_new_files(tmp_path):
    source = station(tmp_path / "in.nc", "NETCDF3_CLASSIC")
    (tmp_path / "in.nc.gz").write_bytes(gzip.compress(source.read_bytes()))
    assert copy(tmp_path / "in.nc.gz", tmp_path / "out.nc").read_bytes() == source.read_bytes()
    copy(source, tmp_path / "part%H.nc", rotate="1h")
    assert content(tmp_path / "part01.nc")[1]["time"].tolist() == [START + 3600 + 60 * k for k in range(60)]


def test_a_real_matlab_recording_has_a_channel_in_each_row(data):
    info, block, _ = read(path := data / "series" / "ecg_a103l.mat")
    assert (info.kind, info.dtype) == ("samples", "int16")
    assert (scipy.io.loadmat(path)["val"] == block.data.T).all()
