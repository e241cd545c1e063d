"""Time and peak memory of cleaning a file, and one ten times as long, in each format that is read in order.

As a program, it does the runs of one format, so that the peak is theirs alone.
"""

import json
import statistics
import sys
import wave
from pathlib import Path

import numpy as np

import streamfilt
import streamfilt_nodes as nodes
from bench.inputs import samples
from bench.machine import python
from bench.race import figure, timed

MOST_TIME, MOST_MEMORY = 11, 1.1
CHANNELS, WIDTH = 4, 1024
ROWS = {
    "ccsds": 20_000, "csv": 40_000, "influx": 10_000, "jsonl": 10_000, "msgpack": 10_000, "npy": 200_000,
    "parquet": 150_000, "pgm": 2_000, "png": 1_000, "raw": 200_000, "recording": 200_000, "tiff": 2_000,
    "wav": 200_000,
}  # fmt: skip
PICTURES = ("pgm", "png", "tiff")


def run_chain(*chain):
    graph, last = streamfilt.Graph(), None
    for node in chain:
        last = graph.add(node.type_name(), node, last)
    streamfilt.run(graph)


def write_input(path, format, rows):
    """Returns what `Read` must be told about the file."""
    if format == "ccsds":
        return write_packets(path, rows)
    if format == "wav":
        return write_sound(path, rows)
    if format in PICTURES:
        damaged = nodes.Scene(rows=rows, width=WIDTH, block=256), nodes.RandomValuedNoise(p=0.01)
    else:
        signal = nodes.Signal(rows=rows, channels=CHANNELS, dtype="int16", amplitude=1000, block=16_384)
        damaged = signal, nodes.GaussianNoise(sigma=10), nodes.ImpulseNoise(amplitude=1000)
    run_chain(*damaged, nodes.Write(path=path, format=format))
    return (
        {"dtype": "int16", "width": CHANNELS, "kind": "samples"}
        if format == "raw"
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


def peak_bytes():
    """Linux only: `getrusage` would count what the parent held when it started this process."""
    status = Path("/proc/self/status")
    fields = dict(line.split(":", 1) for line in status.read_text().splitlines()) if status.exists() else {}
    return 1024 * int(fields["VmHWM"].split()[0]) if "VmHWM" in fields else None


def clean(reading):
    written = "csv" if reading["format"] == "ccsds" else reading["format"]
    write = nodes.Write(path=f"{reading['path']}.clean", format=written)
    return timed(lambda: run_chain(nodes.Read(**reading), nodes.Denoise(), write))()


class Scaling:
    caption = f"Ten times the input may take {MOST_TIME} times the time, and {MOST_MEMORY} times the memory."
    headings = ("Format", "Rows", "Time", "Ten times the rows", "Peak memory", "Ten times the rows", "Holds")
    names = tuple(ROWS)

    def measure(self, name, setting):
        rows, readings = setting.size(ROWS[name], 100), []
        try:
            for count in (rows, 10 * rows):
                path = setting.folder / f"{name}_{count}"
                readings.append({"path": str(path), "format": name} | write_input(path, name, count))
            nodes.Read(**readings[0]).probe()
        except streamfilt.InputError as error:  # It names the extra that is missing.
            return {"skipped": str(error)}
        clean(readings[0])  # The compiler's memory must not count.
        seconds, peaks = json.loads(python("-m", __name__, json.dumps(readings)))
        for path in setting.folder.glob(f"{name}_*"):
            path.unlink()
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


if __name__ == "__main__":
    short, long = json.loads(sys.argv[1])
    first = statistics.median(clean(short) for _ in range(3)), peak_bytes()
    print(json.dumps(list(zip(first, (clean(long), peak_bytes()), strict=True))))
