"""Races of single nodes on whole arrays. Each side has one thread, and is charged its processor time."""

import runpy
import time
from functools import partial

import numpy as np

import streamfilt
import streamfilt_nodes as nodes
from bench.inputs import lines, samples
from bench.machine import TOOLS
from bench.race import Case, Race, installed, timed

SAMPLES = 1_000_000
SIDE = 2048


def race(data, ours, peers, rounds, shares=None):
    """`shares` says what part of the data a slow peer is given."""
    side = partial(timed, clock=time.process_time)
    for work in (ours, *peers.values()):
        work()
    timers = {name: side(work, data.size * (shares or 1)) for name, work in peers.items()}
    unit = "samples" if data.ndim == 1 or data.shape[1] <= 16 else "pixels"
    return Race(side(ours, data.size), timers, unit, rounds, side(data.copy, data.size))


def noise(setting):
    return np.random.default_rng(0).normal(size=setting.size(SAMPLES, 5_000))


def opencv():
    installed("cv2")
    import cv2

    cv2.setNumThreads(1)
    return cv2


def bottleneck_median(data, window):
    import bottleneck

    return bottleneck.move_median(data, window)[window - 1 :]  # Its window trails.


def scipy_median(data, window):
    from scipy import ndimage

    return ndimage.median_filter(data, window)[window // 2 : -(window // 2)]


def series_median(setting, window):
    data, node = noise(setting), nodes.Median(window=window)
    known = {"bottleneck": ("bottleneck", bottleneck_median), "scipy": ("SciPy", scipy_median)}
    peers = {name: partial(median, data, window) for name, median in map(known.get, installed(*known))}
    for peer in peers.values():
        np.testing.assert_array_equal(node(data).data[window // 2 : -(window // 2)], peer())
    return race(data, partial(node, data), peers, 7)


def hampel(setting):
    """The peer's window lacks its last value, so the two agree on the spikes but not on all the noise."""
    installed("hampel_filter")
    from hampel_filter import hampel

    data, node = samples(setting.size(SAMPLES, 5_000))[:, 0], nodes.Hampel(window=11, threshold=5)
    peer = partial(hampel, data[: len(data) // 10], window_size=5, n=5, return_indices=False)
    np.testing.assert_array_less(np.mean(peer() != (node(data).flags > 0)[: len(data) // 10]), 0.02)
    return race(data, partial(node, data), {"hampel-filter": peer}, 9, 0.1)


def image_median(setting, window, dtype):
    top = 1 if np.dtype(dtype).kind == "f" else np.iinfo(dtype).max
    data = (np.random.default_rng(0).random((setting.size(SIDE, 64), SIDE)) * top).astype(dtype)
    ours, peer = (
        partial(nodes.Median(window=window), data, "lines"),
        partial(opencv().medianBlur, data, window),
    )
    inside = np.s_[window:-window, window:-window]  # OpenCV repeats the border where streamfilt reflects it.
    np.testing.assert_array_equal(ours().data[inside], peer()[inside])
    return race(data, ours, {"OpenCV": peer}, 41 if window < 7 else 5)


def hyperbolic_mean(setting, separable):
    cv2, data = opencv(), np.maximum(lines(setting.size(SIDE, 64), SIDE), 1)
    levels = np.maximum(np.arange(256.0), 1) / 16  # Centred on 1, the powers fit in float32.
    tables = [(16 * levels**-15).astype(np.float32), (levels**-16).astype(np.float32)]

    def peer():
        # `boxFilter` keeps running sums, which weights that span 38 decades ruin. This filter does not.
        sums = (
            cv2.sepFilter2D(cv2.LUT(data, table), -1, np.ones(3), np.ones(3), borderType=cv2.BORDER_REFLECT)
            for table in tables
        )
        return cv2.divide(*sums, dtype=cv2.CV_8U)

    def boxes():
        sums = (cv2.boxFilter(cv2.LUT(data, table), -1, (3, 3), normalize=False) for table in tables)
        return cv2.divide(*sums, dtype=cv2.CV_8U)

    ours = partial(nodes.HyperbolicMean(window=3, alpha=16), data, "lines")
    np.testing.assert_allclose(ours().data.astype(int), peer(), atol=1)
    return race(
        data, ours, {"OpenCV, `sepFilter2D`": peer} if separable else {"OpenCV, `boxFilter`": boxes}, 9
    )


def fractal_restore(setting):
    oracles, node = runpy.run_path(TOOLS.parent / "tests/oracles.py"), nodes.FractalRestore(noise=3)
    shape = setting.size(256, 96), 256
    data = lines(*shape).astype(float)
    mask = data != lines(*shape, impulses=0, bad_rows=0)
    part = np.s_[:96, :96]

    def peer():
        guess = oracles["column_fill"](data[part], mask[part], 2)
        return oracles["fractal_restore"](
            data[part], mask[part], guess, 3, 4.8, node.domain_step, node.distance
        )

    # In whole numbers, two domains can fit equally well, and rounding then chooses between them.
    np.testing.assert_array_less(np.abs(node(data[part], flags=mask[part]).data - peer()).mean(), 0.01)
    return race(data, partial(node, data, flags=mask), {"plain NumPy": peer}, 3, data[part].size / data.size)


def denoise_smooth(setting):
    installed("skimage")
    from skimage.restoration import denoise_nl_means

    clean = lines(setting.size(SIDE // 2, 64), SIDE, impulses=0, bad_rows=0)
    data = np.random.default_rng(1).normal(clean, 15).clip(0, 255).astype(np.uint8)
    peer = partial(denoise_nl_means, data[: len(data) // 4].astype(float), 5, 6, h=9, sigma=15)
    ours = partial(streamfilt.denoise, data, "lines", smooth=True)
    return race(data, ours, {"scikit-image, `denoise_nl_means`": peer}, 5, 0.25)


def denoise_samples(setting):
    installed("bottleneck")
    data = samples(setting.size(SAMPLES, 5_000))[:, 0]
    peers = {"bottleneck, median of 11": partial(bottleneck_median, data, 11)}
    return race(data, partial(streamfilt.denoise, data), peers, 7)


def denoise_rows(setting):
    from scipy import signal

    data, sections = samples(setting.size(10_000, 200), 16), signal.butter(4, 0.1, output="sos")
    rows = list(data[:, None])

    def ours():
        stream = nodes.Denoise().stream("samples")
        return [*(stream.push(row).data for row in rows), stream.close().data]

    def peer():
        state, parts = np.zeros((len(sections), 2, 16)), []
        for row in rows:
            part, state = signal.sosfilt(sections, row, axis=0, zi=state)
            parts.append(part)
        return parts

    np.testing.assert_array_equal(np.concatenate(ours()), streamfilt.denoise(data, "samples").data)
    np.testing.assert_allclose(np.concatenate(peer()), signal.sosfilt(sections, data, axis=0))
    return race(data, ours, {"SciPy, `sosfilt` with its state": peer}, 7)


def low_pass(setting):
    from scipy import signal

    data, node = (
        np.random.default_rng(0).normal(size=(setting.size(SAMPLES, 5_000) // 16, 16)),
        nodes.LowPass(50, order=4, rate=1000),
    )
    data[0] = 0  # SciPy starts from rest.
    peer = partial(signal.sosfilt, signal.butter(4, 50, fs=1000, output="sos"), data, axis=0)
    np.testing.assert_allclose(node(data).data, peer(), atol=1e-9)
    return race(data, partial(node, data), {"SciPy, `sosfilt`": peer}, 9)


def fir(setting):
    from scipy import signal

    data, taps = noise(setting), signal.firwin(101, 0.1)
    node, peers = (
        nodes.Fir(taps),
        {
            "SciPy, `oaconvolve`": lambda: signal.oaconvolve(data, taps)[: len(data)],
            "SciPy, `convolve`": lambda: signal.convolve(data, taps, method="direct")[: len(data)],
            "SciPy, `lfilter`": partial(signal.lfilter, taps, 1, data),
        },
    )
    for peer in peers.values():
        np.testing.assert_allclose(node(data).data[100:], peer()[100:], atol=1e-9)
    return race(data, partial(node, data), peers, 9)


def resample(setting, up, down):
    """SciPy's `resample`, by FFT, does the same job with another filter."""
    from scipy import signal

    data, node = noise(setting), nodes.Resample(up, down)
    peer = partial(signal.resample_poly, data, up, down)
    np.testing.assert_allclose(node(data).data, peer(), atol=1e-9)
    peers = {"SciPy, `resample_poly`": peer, "SciPy, `resample`": partial(signal.resample, data, len(peer()))}
    return race(data, partial(node, data), peers, 9)


def aggregate(setting, channels, dated):
    """Rows a millisecond apart, summed up by the second. The peer is given its frame ready made."""
    installed("pandas")
    import pandas

    data = samples(setting.size(SAMPLES, 5_000), channels)
    dates = np.datetime64("2025-01-01", "ns") + np.arange(len(data)) * np.timedelta64(1, "ms")
    frame, timing = pandas.DataFrame(data, dates), {"time": dates} if dated else {"rate": 1000}
    ours = partial(nodes.Aggregate("1s", ("mean", "max")), data, "samples", **timing)

    def peer():
        periods = frame.resample("1s")
        return periods.mean(), periods.max()

    np.testing.assert_allclose(ours().data.reshape(-1, channels, 2), np.stack(peer(), axis=-1))
    return race(data, ours, {"pandas, `resample`": peer}, 9)


_SQUARES = {
    (3, "uint8"): 1.1, (3, "uint16"): 1.1, (3, "float32"): 1.1, (5, "uint8"): 1.5, (5, "uint16"): 1.5,
    (5, "float32"): None, (7, "uint8"): 20, (15, "uint8"): 1, (31, "uint8"): 1,
}  # fmt: skip

CASES = {
    **{
        f"Median of {window}, float64": Case(partial(series_median, window=window), target)
        for window, target in {11: 10, 31: 3, 101: 1.2, 1001: 1.2}.items()
    },
    "Hampel of 11, float64": Case(hampel, 50),
    **{
        f"Median of {window}x{window}, {dtype}": Case(
            partial(image_median, window=window, dtype=dtype), target
        )
        for (window, dtype), target in _SQUARES.items()
    },
    "Hyperbolic mean of 3x3, uint8": Case(partial(hyperbolic_mean, separable=False), 5),
    "Hyperbolic mean of 3x3, uint8, the peer exact": Case(partial(hyperbolic_mean, separable=True)),
    "`LowPass` of order 4, 16 channels": Case(low_pass, 4),
    "`Fir` of 101 taps": Case(fir, 2),
    **{
        f"`Resample` by {up}/{down}": Case(partial(resample, up=up, down=down), 2)
        for up, down in ((3, 2), (1, 4), (160, 147))
    },
    **{
        f"`Aggregate`, mean and maximum, {width} with {timing}": Case(
            partial(aggregate, channels=channels, dated=timing == "dates"), 2
        )
        for channels, width in ((1, "1 channel"), (8, "8 channels"))
        for timing in ("dates", "a rate")
    },
    "IFS restoration": Case(fractal_restore, 100),
}

DENOISE = {
    "Lines with `--smooth`, Gaussian noise": Case(denoise_smooth, 3),
    "Samples, 1% impulses": Case(denoise_samples, 1),
    "`denoise`, 16 channels, one row a call": Case(denoise_rows, 1),
}
