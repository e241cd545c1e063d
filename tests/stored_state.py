"""Stores a sample of state, with all that followed it. Run it with the release whose state is to be kept.

    python tests/stored_state.py tests/samples/state-vN.zip

It leans on little but the public interface, so that any release can run it.
"""

import json
import platform
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

import streamfilt_nodes
from commands import children, is_running, started, streamfilt, wait_until
from streamfilt.node import SPIKE, InputError, Processor, pack, unpack

HERE = "/proc/self/cwd/"  # State names its files in full, and this name holds wherever the sample is.
GRAPH = f"""\
version: 1
nodes:
  read:   {{type: read, path: "-", format: csv, worker: front}}
  clean:  {{type: denoise, input: read, smooth: true, worker: back}}
  score:  {{type: error_score, input: {{test: clean, reference: read}}, worker: back}}
  table:  {{type: write, input: score, path: {HERE}out.csv, worker: back}}
  array:  {{type: write, input: clean, path: {HERE}out.npy, worker: front}}
  tape:   {{type: record, input: clean, path: {HERE}out.sfr, worker: back}}
  events: {{type: event_log, input: clean, path: {HERE}events.jsonl, worker: back}}
"""
AUDIT = f"--flags {HERE}flags.npy --events {HERE}events.jsonl"
RUNS = {  # the command, and the node whose rows show that it is under way
    "graph": ("run graph.yaml", "table"),
    "table": (f"denoise - --format csv -o {HERE}out.csv {AUDIT}", "write"),
    "file": (f"denoise {HERE}in.csv --pace 400 -o {HERE}out.csv {AUDIT}", "write"),
    "lines": (
        f"denoise - --format raw --kind lines --dtype uint8 --width 96 -o {HERE}out.raw {AUDIT}",
        "write",
    ),
    "series": (f"denoise - --format influx -o {HERE}out.lp", "write"),
}
NEEDED = {
    "Aggregate": {"rows": 7},
    "Fir": {"taps": [0.2, 0.5, 0.3]},
    "LowPass": {"cutoff": 5, "rate": 100},
    "Resample": {"up": 2, "down": 3},
}


def machine():
    """Another processor, or another NumPy, may round the last bit otherwise."""
    features = np._core._multiarray_umath.__cpu_features__
    return [platform.machine(), np.__version__, *(name for name, found in features.items() if found)]


def samples(rows):
    """Noise that grows, coarse steps that flicker, and fill values; spikes and gaps near the middle."""
    random, middle = np.random.default_rng(0), rows // 2
    values = np.sin(np.arange(rows)[:, None] / [15, 40, 25]) + random.normal(0, 0.02, (rows, 3))
    values[middle:, 0] += random.normal(0, 0.05, rows - middle)
    values[:, 1] = np.round(values[:, 1] * 8) * (np.arange(rows) < middle - 40)
    values[middle - 8 :: 37, 1] += 1
    values[random.random(rows) < 0.03, 0] += 3
    values[[middle - 12, middle - 3, middle + 2], 0] += 1
    values[middle - 60 : middle + 20, 2] = 9999
    values[middle - 20 : middle - 17, 0] = np.nan
    return values.round(3)


def lines(rows):
    """A scene with stripes, impulses of both kinds, runs, dropouts and a fade across the middle."""
    random, middle = np.random.default_rng(0), rows // 2
    row, column = np.ogrid[:rows, :96]
    values = 120 + 50 * np.sin(row / 13 + column / 9) + random.normal(0, 2, (rows, 96))
    values += random.normal(0, 4, 96) + 5 * (row % 2)
    values[middle - 3 : middle + 6] += random.normal(0, 25, (9, 96))
    for chance, damage in ((0.02, random.uniform(0, 255, values.shape)), (0.02, 255), (0.02, 0)):
        values = np.where(random.random(values.shape) < chance, damage, values)
    values[7::11, 20:70] = random.uniform(0, 255, values[7::11, 20:70].shape)
    values[middle - 8 :: 19, 10:60] = 0
    return values.clip(0, 255).astype(np.uint8)


def node_cases():
    """Each node's class, its parameters, the kind, and the rows."""
    for cls in (getattr(streamfilt_nodes, name) for name in streamfilt_nodes.__all__):
        for kind in cls.kinds if issubclass(cls, Processor) else ():
            parameters, rows = (
                NEEDED.get(cls.__name__, {}),
                samples(1200) if kind == "samples" else lines(140),
            )
            try:
                push((node := cls(**parameters)).stream(kind), node, rows[:9])
            except InputError:  # It needs other parameters, a true mask, or times.
                continue
            yield cls, parameters, kind, rows
    yield streamfilt_nodes.Denoise, {"smooth": True}, "samples", samples(1200)
    yield streamfilt_nodes.Denoise, {"smooth": True, "destripe": True}, "lines", lines(140)
    yield streamfilt_nodes.Denoise, {"max_delay": 4}, "lines", np.stack([lines(140)] * 2, axis=-1)
    # What these two have learnt shows only in the first flicker, and in the first few of sparse impulses.
    flicker = np.r_[np.arange(100)[::-1] // 9 % 3, np.arange(100) == 30]
    yield streamfilt_nodes.Hampel, {}, "samples", flicker[:, None] * 0.37
    sparse = np.arange(140 * 96).reshape(140, 96) % 131 == 0
    yield streamfilt_nodes.SaltPepperDetector, {}, "lines", np.where(sparse, 255, lines(140) // 8 + 90)
    yield streamfilt_nodes.ErrorScore, {"region": "edges"}, "lines", lines(140)


def push(stream, node, rows, last=False):
    flags = ((np.arange(rows.size) % 61 == 0) * SPIKE).reshape(rows.shape)
    others = dict.fromkeys(node.inputs[1:], np.ascontiguousarray(rows[:, ::-1]))
    return (stream.close if last else stream.push)(rows, flags=flags, **others)


def outcome(result):
    events = [{"row": e.row, "node": e.node, "type": e.type, **e.values} for e in result.events]
    return {"data": result.data, "flags": result.flags, "events": events}


def store_nodes(folder):
    cases = []
    for cls, parameters, kind, rows in node_cases():
        stream = (node := cls(**parameters)).stream(kind)
        first, second = np.split(rows, 2)
        push(stream, node, first)
        case = {"class": cls.__name__, "parameters": node.model_dump(), "kind": kind, "rows": second}
        case["state"] = pack(stream._pipeline.save())
        cases.append(case | outcome(push(stream, node, second, last=True)))
    (folder / "nodes").write_bytes(pack({"machine": machine(), "cases": cases}))


def inputs(name):
    """What is piped in before the kill, and after."""
    if name == "lines":
        return [half.tobytes() for half in np.split(lines(140), 2)]
    times = np.datetime64("2024-03-01T00:00:00") + np.cumsum(np.arange(600) % 3 + 2)
    if name == "series":
        rows = [
            f"tank,n={k % 2} level={v[k % 2]} {k}000000000\n"
            for k, v in enumerate(np.nan_to_num(samples(600)))
        ]
        return ["".join(rows[:300]).encode(), "".join(rows[300:]).encode()]
    rows = [f"{t},{a:.3f},{b:.1f},{c:.3f}\n" for t, (a, b, c) in zip(times, samples(600), strict=True)]
    return [
        ("time,a,b,c\n" + "".join(part)).encode()
        for part in ([rows] if name == "file" else (rows[:300], rows[300:]))
    ]


def rows_in_checkpoint(folder, node):
    for path in sorted(folder.glob("state/*/*.worker/*.checkpoint"), reverse=True):
        try:
            if host := unpack(path.read_bytes()[29:])["hosts"].get(node):
                return host["statistics"]["rows"]
        except OSError:  # It has just been replaced.
            pass
    return 0


def store_run(name, folder):
    (command, node), (first, *rest) = RUNS[name], inputs(name)
    words, killed = [*command.split(), "--state", "state"], folder / name / "killed"
    killed.mkdir(parents=True)
    if name == "graph":
        (killed / "graph.yaml").write_text(GRAPH)
    (killed / ("in.csv" if name == "file" else "rest")).write_bytes(first if name == "file" else rest[0])
    with started(*words, "--checkpoint-every", 0.05, cwd=killed, stderr=subprocess.DEVNULL) as process:
        process.stdin.write(first * (name != "file"))
        wait_until(lambda: rows_in_checkpoint(killed, node) >= (30 if name == "lines" else 150))
        workers = children(process)
        process.kill()
        wait_until(lambda: not any(map(is_running, workers)))
    (killed / "command").write_text(json.dumps(words))
    resume(shutil.copytree(killed, folder / name / "finished"))


def resume(folder):
    rest = folder / "rest"
    words = json.loads((folder / "command").read_text())
    return streamfilt(*words, input=rest.read_bytes() if rest.exists() else b"", cwd=folder)


def store(target):
    with (
        tempfile.TemporaryDirectory() as temporary,
        zipfile.ZipFile(target, "x", zipfile.ZIP_LZMA) as archive,
    ):
        store_nodes(folder := Path(temporary))
        for name in RUNS:
            store_run(name, folder)
        for path in sorted(folder.rglob("*")):
            archive.write(path, path.relative_to(folder))


if __name__ == "__main__":
    store(sys.argv[1])
