"""Seeded data that looks like telemetry: smooth, with noise, and with as much damage as is asked for."""

import numpy as np

FIRST_SECOND = 1_700_000_000


def samples(rows, channels=1, impulses=0.01):
    """Float64 between 0 and 1."""
    random, shape = np.random.default_rng(0), (rows, channels)
    waves = np.sin(np.arange(rows)[:, None] / 200 + np.arange(channels))
    clean = 0.4 + 0.2 * waves + random.normal(0, 0.01, shape)
    return clean + 0.3 * (random.random(shape) < impulses)


def write_points(path, hosts, at_once):
    """Line protocol: a point for each of `hosts`, of which so many share a second."""
    rows = enumerate(zip(hosts.tolist(), readings(len(hosts)).tolist(), strict=True))
    with path.open("w") as file:
        file.writelines(
            f"air,host=h{host} temp={value} {FIRST_SECOND + row // at_once}000000000\n"
            for row, (host, value) in rows
        )
    return path


def readings(count):
    """Of a steady thermometer, to three decimals, with a spike in a thousand."""
    random = np.random.default_rng(0)
    return (20 + random.normal(0, 0.05, count) + 9 * (random.random(count) < 0.001)).round(3)


def lines(rows, width, impulses=0.01, bad_rows=0.02):
    """Uint8."""
    random, shape = np.random.default_rng(0), (rows, width)
    row, column = np.ogrid[:rows, :width]
    hills = 110 + 50 * np.sin(row / 19) * np.cos(column / 23) + 40 * ((row + 2 * column) // 150 % 2)
    hit = (random.random(shape) < impulses) | (random.random((rows, 1)) < bad_rows)
    return np.where(hit, random.integers(0, 256, shape), hills + random.normal(0, 3, shape)).astype(np.uint8)
