"""Time and peak memory of cleaning a file, and one ten times as long, in each format that is read in order.

As a program, it does the runs of one format, so that the peak is theirs alone.
"""

import json
import sys
import wave
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

import streamfilt
import streamfilt_nodes as nodes
from bench.inputs import samples, write_points
from bench.machine import python
from bench.race import figure, timed

MOST_TIME, MOST_MEMORY = 11, 1.1
LIVE_SERIES, LIVE_BYTES = 10_000, 500e6
CHANNELS, WIDTH = 4, 1024
ROWS = {
    "ccsds": 50_000, "csv": 40_000, "csv.gz": 40_000, "csv.zst": 40_000, "fits": 100_000, "gnuradio": 200_000,
    "hdf5": 100_000, "influx": 10_000, "influx, series that come and go": 50_000, "jsonl": 20_000,
    "matlab": 100_000, "msgpack": 10_000, "netcdf": 100_000, "npy": 200_000, "parquet": 150_000, "pgm": 500,
    "png": 500, "raw": 200_000, "recording": 100_000, "tdms": 100_000, "tiff": 500, "wav": 200_000,
}  # fmt: skip
WRITTEN_AS = {"ccsds": "csv", "matlab": "npy", "tdms": "npy"}
PICTURES = ("pgm", "png", "tiff")


def run_chain(*chain):
    graph, last = streamfilt.Graph(), None
    for node in chain:
        last = graph.add(node.type_name(), node, last)
    streamfilt.run(graph)


def write_input(path, name, rows):
    """Returns what `Read` must be told about the file."""
    format = name.partition(",")[0].partition(".")[0]
    return {"path": str(path), "format": format} | WRITERS.get(name, partial(write_stream, format))(
        path, rows
    )


def write_stream(format, path, rows):
    if format in PICTURES:
        damaged = nodes.Scene(rows=rows, width=WIDTH, block=256), nodes.RandomValuedNoise(p=0.01)
    else:
        signal = nodes.Signal(rows=rows, channels=CHANNELS, dtype="int16", amplitude=1000, block=16_384)
        damaged = signal, nodes.GaussianNoise(sigma=10), nodes.ImpulseNoise(amplitude=1000)
    run_chain(*damaged, nodes.Write(path=path, format=format))
    return (
        {"dtype": "int16", "width": CHANNELS, "kind": "samples"}
        if format in ("raw", "gnuradio")
        else {"kind": damaged[0].declared_kind()}
    )


def write_packets(path, rows):
    words = np.empty((rows, 3 + CHANNELS), ">u2")
    words[:, 0], words[:, 1], words[:, 2] = 1, 0xC000 | np.arange(rows) % 0x4000, 2 * CHANNELS - 1
    words[:, 3:] = 4000 * samples(rows, CHANNELS)
    words.tofile(path)
    fields = path.with_name("fields.csv")
    fields.write_text("name,data_type,bit_length\n" + "".join(f"v{k},uint,16\n" for k in range(CHANNELS)))
    return {"fields": str(fields)}


def write_sound(path, rows):
    with wave.open(str(path), "wb") as sound:
        sound.setparams((CHANNELS, 2, 48_000, rows, "NONE", ""))
        sound.writeframes((4000 * samples(rows, CHANNELS)).astype(np.int16).tobytes())
    return {}


def write_matlab(path, rows):
    """Version 7.3, which is HDF5 behind a header. Older versions cannot be read in pieces."""
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("volts", data=samples(rows, CHANNELS).T).attrs["MATLAB_class"] = np.bytes_(
            "double"
        )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return {}


def write_tdms(path, rows):
    from nptdms import ChannelObject, TdmsWriter

    with TdmsWriter(path) as file:
        for part in np.array_split(samples(rows, CHANNELS), rows // 10_000 + 1):
            file.write_segment([ChannelObject("rig", f"v{k}", part[:, k].copy()) for k in range(CHANNELS)])
    return {}


def write_turnover(path, rows):
    """A hundred series are live at a time, each for a hundred points."""
    row = np.arange(rows)
    write_points(path, row // 10_000 * 100 + row % 100, 100)
    return {}


WRITERS = {
    "ccsds": write_packets, "influx, series that come and go": write_turnover, "matlab": write_matlab,
    "tdms": write_tdms, "wav": write_sound,
}  # fmt: skip


def peak_bytes():
    """Linux only: `getrusage` would count what the parent held when it started this process."""
    status = Path("/proc/self/status")
    fields = dict(line.split(":", 1) for line in status.read_text().splitlines()) if status.exists() else {}
    return 1024 * int(fields["VmHWM"].split()[0]) if "VmHWM" in fields else None


def clean(reading):
    path, format = Path(reading["path"]), reading["format"]
    write = nodes.Write(path=path.with_name(f"clean_{path.name}"), format=WRITTEN_AS.get(format, format))
    return timed(lambda: run_chain(nodes.Read(**reading), nodes.Denoise(), write), clock=process_time)()


def measured(*readings):
    """For each in turn, the seconds that it takes and the peak so far, in a process of their own."""
    return json.loads(python("-m", __name__, json.dumps(readings), cores=1))


class Scaling:
    caption = f"Ten times the input may take {MOST_TIME} times the time, and {MOST_MEMORY} times the memory."
    headings = ("Format", "Rows", "Time", "Ten times the rows", "Peak memory", "Ten times the rows", "Holds")
    names = tuple(ROWS)

    def measure(self, name, setting):
        rows = setting.size(ROWS[name], 100)
        with TemporaryDirectory(dir=setting.folder) as folder:
            try:
                readings = [write_input(Path(folder, f"{n}.{name}"), name, n) for n in (rows, 10 * rows)]
                nodes.Read(**readings[0]).probe()
            except (ImportError, streamfilt.InputError) as error:  # It names the extra that is missing.
                return {"skipped": str(error)}
            clean(readings[0])  # The compiler's memory must not count.
            _, short, long, *again = measured(*(readings[k] for k in (0, 0, 1, 0, 0)))
        # One short run is too noisy for a margin of a tenth.
        seconds, peaks = (median(run[0] for run in (short, *again)), long[0]), (short[1], long[1])
        time, memory = seconds[1] / seconds[0], peaks[0] and peaks[1] / peaks[0]
        holds = time <= MOST_TIME and (memory or 0) <= MOST_MEMORY
        return {
            "rows": rows,
            "seconds": seconds,
            "peak_bytes": peaks,
            "time": time,
            "memory": memory,
            "holds": holds,
        }

    def cells(self, result):
        if "skipped" in result:
            return [f"skipped: {result['skipped']}", *[""] * 5]
        memory = (
            [f"{figure(result['peak_bytes'][0])}B", f"{result['memory']:.2f}×"]
            if result["memory"]
            else ["", ""]
        )
        time = [f"{figure(result['seconds'][0])}s", f"{result['time']:.1f}×"]
        return [f"{result['rows']:,}", *time, *memory, "yes" if result["holds"] else "**no**"]


class LiveSeries:
    caption = "Line protocol, with 40 points of each series. The memory is the whole process's."
    headings = ("Work", "Rate", "Peak memory", "Target", "Holds")
    names = (f"{LIVE_SERIES:,} live series",)

    def measure(self, name, setting):
        def reading(series):
            path = write_points(setting.folder / f"{series}.lp", np.arange(40 * series) % series, series)
            return {"path": str(path), "format": "influx"}

        few, series = reading(10), setting.size(LIVE_SERIES, 20)
        clean(few)  # The compiler's memory must not count.
        seconds, peak = measured(few, reading(series))[1]
        return {"rate": 40 * series / seconds, "peak_bytes": peak, "holds": (peak or 0) <= LIVE_BYTES}

    def cells(self, result):
        peak = f"{figure(result['peak_bytes'])}B" if result["peak_bytes"] else ""
        holds = "yes" if result["holds"] else "**no**"
        return [f"{figure(result['rate']).strip()} points/s", peak, f"≤ {figure(LIVE_BYTES)}B", holds]


if __name__ == "__main__":
    print(json.dumps([(clean(reading), peak_bytes()) for reading in json.loads(sys.argv[1])]))
