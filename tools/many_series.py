"""Measures `streamfilt denoise` on line protocol: its speed beside a CSV, and its memory with many series.

python tools/many_series.py [speed] [churn] [live]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

FIRST = 1_700_000_000


def values(count):
    random = np.random.default_rng(0)
    return (20 + random.normal(0, 0.05, count) + 9 * (random.random(count) < 0.001)).round(3)


def points(hosts, width):
    """A line for each of `hosts`; so many share a second."""
    for row, (host, value) in enumerate(zip(hosts.tolist(), values(len(hosts)).tolist(), strict=True)):
        yield f"air,host=h{host} temp={value} {FIRST + row // width}000000000\n"


def measure(lines, suffix=".lp"):
    """Seconds of processor time, and peak megabytes, of the whole process."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = (Path(folder, name + suffix) for name in ("in", "out"))
        with source.open("w") as file:
            file.writelines(lines)
        command = [sys.executable, "-m", "streamfilt", "denoise", source, "-o", target, "--quiet"]
        _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
    if status:
        sys.exit("the run failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def speed():
    for count in (100_000, 1_000_000):
        rows = (
            f"{FIRST + k},{','.join(map(str, row))}\n" for k, row in enumerate(values(count).reshape(-1, 50))
        )
        table, _ = measure([f"time,{','.join(f'c{k}' for k in range(50))}\n", *rows], ".csv")
        seconds, _ = measure(points(np.arange(count) % 50, 50))
        print(f"50 series, {count:,} values: {seconds:.2f} s, {table / seconds:.2f}× the speed of a CSV")


def churn():
    for count in (100_000, 1_000_000):
        rows = np.arange(count)
        seconds, size = measure(points(rows // 10_000 * 100 + rows % 100, 100))
        print(f"{count // 100:,} series that come and go, {count:,} rows: {size:.0f} MB, {seconds:.1f} s")


def live():
    seconds, size = measure(points(np.arange(400_000) % 10_000, 10_000))
    print(f"10,000 live series, 400,000 rows: {size:.0f} MB, {seconds:.1f} s")


if __name__ == "__main__":
    measure(points(np.arange(5000) % 5, 5))  # so that the kernels are compiled
    for name in sys.argv[1:] or ("speed", "churn", "live"):
        {"speed": speed, "churn": churn, "live": live}[name]()
