"""Races of `streamfilt denoise` as a whole process, start-up included."""

import tempfile
from functools import partial

import numpy as np

from bench.inputs import FIRST_SECOND, lines, readings, samples, write_points
from bench.machine import python
from bench.race import Case, Race, installed, timed

PANDAS = """
import sys, pandas
table = pandas.read_csv(sys.argv[1], index_col=0)
table.rolling(11, center=True, min_periods=1).median().to_csv(sys.argv[2])
"""


def write_table(path, rows):
    table = np.column_stack([np.arange(rows), 100 * samples(rows, 3)])
    np.savetxt(path, table, "%d,%.3f,%.3f,%.3f", header="time,volts,amps,kelvin", comments="")
    return path


def denoise(path, *options, **variables):
    python("-m", "streamfilt", "denoise", path, "-o", path.with_stem("clean"), *options, **variables)


def large_table(setting):
    installed("pandas")
    rows = setting.size(1_000_000, 100)
    denoise(write_table(setting.folder / "small.csv", 1000))
    path = write_table(setting.folder / "large.csv", rows)
    peer = partial(python, "-c", PANDAS, path, path.with_stem("rolled"), cores=1)
    return Race(timed(partial(denoise, path, cores=1), rows), {"pandas": timed(peer, rows)}, "rows", 3)


def line_protocol(setting, series=50):
    """The table has the same values and times, with a column for each series."""

    def sides(name, seconds):
        count, table = seconds * series, setting.folder / f"{name}.csv"
        cells = np.column_stack([FIRST_SECOND + np.arange(seconds), readings(count).reshape(seconds, series)])
        names = ",".join(f"h{k}" for k in range(series))
        np.savetxt(table, cells, "%d" + ",%g" * series, header=f"time,{names}", comments="")
        points = write_points(table.with_suffix(".lp"), np.arange(count) % series, series)
        return [timed(partial(denoise, path, cores=1), count) for path in (points, table)]

    for warm_up in sides("few", 1000):
        warm_up()
    ours, peer = sides("many", setting.size(1_000_000 // series, 100))
    return Race(ours, {"itself on a CSV": peer}, "values", 3)


def start_up(setting, kind, cold):
    if kind == "samples":
        run = partial(denoise, write_table(setting.folder / "small.csv", 1000))
    else:
        np.save(path := setting.folder / "small.npy", lines(128, 128))
        run = partial(denoise, path, "--kind", "lines")

    def first_run():
        run(STREAMFILT_CACHE=tempfile.mkdtemp(dir=setting.folder))

    imports = timed(partial(python, "-c", "import numba"))
    if cold:  # There is time for one round only, so the peer's figure is steadied within it.
        return Race(
            timed(first_run), {"`import numba`": lambda: np.median([imports() for _ in range(3)])}, None, 1
        )
    run()
    return Race(timed(run), {"`import numba`": imports}, None, 3)


CASES = {
    "CSV of a million rows, whole process": Case(large_table, speed=2),
    "Line protocol, a million values in 50 series, whole process": Case(line_protocol, speed=0.5),
    **{
        f"Small file of {kind}, {cache} cache": Case(
            partial(start_up, kind=kind, cold=cache == "cold"), time=limit
        )
        for cache, limit in (("warm", 3), ("cold", 10))
        for kind in ("samples", "lines")
    },
}
