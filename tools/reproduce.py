"""Rebuild the five papers' tables by running graphs through the engine, and print them as Markdown.

Usage: python tools/reproduce.py [IMAGE or FOLDER] [--paper N]

With no image it uses pictures that come with scikit-image. Figures are means over the pictures, in grey
levels from 0 to 255, and nothing is rounded or clipped. A cell "a / b" is the paper's figure, then ours.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

import streamfilt
import streamfilt_nodes as nodes
from streamfilt.node import SPIKE, RowNode

SUFFIXES = {".png", ".tif", ".tiff", ".jpg", ".jpeg", ".pgm", ".bmp"}
FULL_RANGE = (0, 255)


class KnownMask(RowNode):
    """Flags exactly what the noise nodes damaged, as Krasovsky and Uss assume."""

    def transform(self, block, run):
        return replace(block, flags=block.extras["truth"] * np.uint8(SPIKE))


def measure(clean, noise, chains, kind="lines", regions=("all",)):
    """Run one graph: the source, the `noise` nodes, then each chain. Return each one's metrics by region."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "clean.npy"), clean)
        graph = streamfilt.Graph()
        noisy = graph.add("clean", nodes.Read(path=path, kind=kind))
        for number, node in enumerate(noise):
            noisy = graph.add(f"noise_{number}", node, noisy)
        for column, chain in enumerate(chains):
            last = noisy
            for number, node in enumerate(chain):
                last = graph.add(f"step_{column}_{number}", node, last)
            for region in regions:
                graph.add(
                    f"{region}_{column}",
                    nodes.ErrorScore(region=region),
                    {"test": last, "reference": "clean"},
                )
        found = streamfilt.run(graph).metrics
    return [
        {region: found[f"{region}_{column}"] | found.get(f"step_{column}_0", {}) for region in regions}
        for column in range(len(chains))
    ]


def mean_of(metric, pictures, noise, chains, kind="lines", regions=("all",)):
    """The metric's mean over the pictures: for each chain, for each region."""
    runs = [measure(picture, noise, chains, kind, regions) for picture in pictures]
    return np.mean([[scores[region][metric] for scores in run for region in regions] for run in runs], axis=0)


def table(title, *headings):
    print(f"\n{title}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")


def row(label, ours, digits, printed=""):
    """`printed` holds the paper's figures for the first cells, with - for none."""
    theirs = printed.split() + ["-"] * len(ours)
    cells = [
        f"{one} / " * (one != "-") + f"{value:.{digits}f}" for value, one in zip(ours, theirs, strict=False)
    ]
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def hyperbolic_weights(pictures):
    table("Mean absolute error / 255.", "Noise", "Input", "Median", "Power mean", "Hyperbolic mean")
    for label, noise, exponent, printed in [
        ("+100, p = 0.2", nodes.ImpulseNoise(p=0.2), 16, "0.0783 0.0186 0.0210 0.0221"),
        ("+100, p = 0.4", nodes.ImpulseNoise(p=0.4), 16, "0.1569 0.1121 0.0467 0.0688"),
        ("+100, p = 0.7", nodes.ImpulseNoise(p=0.7), 16, "0.2737 0.3432 0.0603 0.0331"),
        ("−100, p = 0.2", nodes.ImpulseNoise(p=0, q=0.2), -16, "0.0785 0.0190 0.0361 0.0594"),
        ("−100, p = 0.4", nodes.ImpulseNoise(p=0, q=0.4), -16, "0.1569 0.1121 0.0467 0.0688"),
        ("−100, p = 0.7", nodes.ImpulseNoise(p=0, q=0.7), -16, "0.2745 0.3443 0.0764 0.0881"),
        ("σ = 10", nodes.GaussianNoise(sigma=10), 0.001, "0.0314 0.0172 0.0169 0.0158"),
        ("σ = 30", nodes.GaussianNoise(sigma=30), 0.001, "0.0941 0.0412 0.0443 0.0344"),
        ("σ = 50", nodes.GaussianNoise(sigma=50), 0.001, "0.1571 0.0664 0.0815 0.0544"),
        ("±100, p = 0.1 each", nodes.ImpulseNoise(p=0.1, q=0.1), 16, ""),
        ("+100, p = 0.4, exponent −16", nodes.ImpulseNoise(p=0.4), -16, ""),
    ]:
        means = nodes.PowerMean(beta=exponent, floor=1), nodes.HyperbolicMean(alpha=exponent, floor=1)
        chains = [[], [nodes.Median()], *([mean] for mean in means)]
        row(label, mean_of("mae", pictures, [noise], chains) / 255, 4, printed)


def adaptive_median(pictures):
    weights = (1, 3, 5, 7)
    headings = [f"Weight {weight}" for weight in weights]
    table("Mean squared error.", "σ", *headings, "Printed thresholds", "Default", "Default, auto noise")
    for sigma, printed in [
        (1, "32.9 14.7 5.2 1.9 7.9"),
        (5, "40.3 24.9 19.7 21.0 38.1"),
        (10, "58.5 50.1 59.0 77.5 58.5"),
        (15, "84.3 87.2 118.8 167.1 84.3"),
    ]:
        filters = [nodes.CenterWeightedMedian(weight=weight) for weight in weights]
        filters += [nodes.AdaptiveMedian(noise=sigma, thresholds="paper"), nodes.AdaptiveMedian(noise=sigma)]
        chains = [[node] for node in (*filters, nodes.AdaptiveMedian())]
        row(sigma, mean_of("mse", pictures, [nodes.GaussianNoise(sigma=sigma)], chains), 1, printed)


def gaussian_weights(pictures):
    def chains(scale):
        weighted = nodes.GaussianMean(scale=scale), nodes.GaussianGeometricMean(scale=scale)
        return [[], *([node] for node in (nodes.Median(), nodes.GeometricMean(), *weighted))]

    title = "Mean absolute error under impulses with p = 0.4."
    table(title, "Data", "Input", "Median", "Geometric mean", "Gaussian mean", "Gaussian geometric mean")
    errors = mean_of("mae", pictures, [nodes.ImpulseNoise(p=0.4)], chains(255)) / 255
    row("Picture, +100, error / 255", errors, 4, "0.1569 0.1145 0.1292 0.0203 0.0187")
    pulses = np.full((100, 500), 10.0)  # Each channel is one trial.
    pulses[33:66] += 20
    errors = mean_of("mae", [pulses], [nodes.ImpulseNoise(amplitude=30, p=0.4)], chains(60), "samples")
    row("Pulse, +30, scale 60", errors, 2, "11.4 8.2 9.14 - 2.02")


def fractal_restoration(pictures):
    title = "RMS error with 1% of the pixels and every tenth row random, and the mask known."
    table(title, "Method", "σ = 0: damaged", "σ = 5: all", "σ = 5: edges", "σ = 5: damaged")
    paper = {"search": "frame", "fill": "mean", "iterations": 4}

    def methods(sigma):
        fill, stand_in = nodes.MaskedMean(), nodes.IntervalMean(window=3, beta=2 * sigma)
        return {
            "3×3 masked mean, DW-MTM": ([fill, nodes.DoubleWindowMean(noise=sigma)], "- 6.08 23.2 13.6"),
            "3×3 masked mean, MSF": ([fill, nodes.ModifiedSigma(noise=sigma)], "7.53 5.62 13.2 13.6"),
            "5×5 masked mean, stand-in": ([nodes.MaskedMean(window=5), stand_in], "6.25 4.8 11.6 11.0"),
            "3×3 masked mean, stand-in": ([fill, stand_in], ""),
            "`interpolate`, stand-in": ([nodes.Interpolate(), stand_in], ""),
            "IFS, the paper's": ([nodes.FractalRestore(noise=sigma, **paper)], "5.22 4.29 9.1 9.6"),
            "… without overlap": ([nodes.FractalRestore(noise=sigma, step=6, **paper)], ""),
            "… without the fallback": ([nodes.FractalRestore(noise=sigma, max_error=1e9, **paper)], ""),
            "IFS, default": ([nodes.FractalRestore(noise=sigma)], ""),
        }

    def errors(sigma, regions):
        noise = [nodes.GaussianNoise(sigma=sigma), nodes.RandomValuedNoise(p=0.01, range=FULL_RANGE)]
        noise += [nodes.LineNoise(every=10, range=FULL_RANGE), KnownMask()]
        chains = [chain for chain, _ in methods(sigma).values()]
        return mean_of("rmse", pictures, noise, chains, regions=regions).reshape(len(chains), -1)

    found = np.hstack([errors(0, ("damaged",)), errors(5, ("all", "edges", "damaged"))])
    for (label, (_, printed)), ours in zip(methods(0).items(), found, strict=True):
        row(label, ours, 2, printed)


def local_means(pictures):
    betas = np.arange(1.5, 6, 0.5)
    title = "Relative error of the 5×5 interval filter, on every second row and column, with σ = RMS/10."
    table(title, "β / σ", *(f"{beta:g}" for beta in betas))
    errors = []
    for half in (picture[::2, ::2] for picture in pictures):
        sigma = 0.1 * np.sqrt(np.mean(half**2))
        chains = [[nodes.IntervalMean(beta=beta * sigma)] for beta in betas]
        errors.append(mean_of("relative_error", [half], [nodes.GaussianNoise(sigma=sigma)], chains))
    row("Error", np.mean(errors, axis=0), 3, "0.075 0.065 0.059 0.057 0.058 0.060 0.064 0.067 0.070")
    _choices_on_samples()
    _choices_on_pictures(pictures)
    _noise_estimates(pictures)


def _choices_on_samples():
    time = np.arange(200)
    shape = np.select([time < stop for stop in (30, 70, 100, 150, 175)], [1, 3, 1, time / 20 - 4, 2], 0.5)
    trials = np.tile(shape[:, None], 100)
    title = "Relative error on 200 samples of steps and a ramp, with σ = δ·RMS known and parameters on auto."
    table(title, "δ", "Average, chi-square", "Interval, chi-square", "Average, SURE", "Interval, SURE")
    printed = {0.02: "0.020 0.011", 0.05: "0.054 0.021", 0.1: "0.076 0.039", 0.15: "0.089 0.055"}
    for delta, figures in printed.items():
        sigma = delta * np.sqrt(np.mean(shape**2))
        settings = [{"window": "auto", "noise": sigma, "criterion": name} for name in ("chi_square", "sure")]
        chains = [
            [node]
            for one in settings
            for node in (nodes.MovingAverage(**one), nodes.IntervalMean(beta="auto", **one))
        ]
        errors = mean_of("relative_error", [trials], [nodes.GaussianNoise(sigma=sigma)], chains, "samples")
        row(delta, errors, 3, figures)


def _choices_on_pictures(pictures):
    title = "RMS error of the interval filter on auto, in percent above the best of 44 fixed settings."
    table(title, "σ", "Chi-square", "SURE", "SURE, auto noise")
    for sigma in (5, 13, 25):
        settings = [{"noise": sigma, "criterion": "chi_square"}, {"noise": sigma}, {}]
        chains = [[nodes.IntervalMean(window="auto", beta="auto", **one)] for one in settings]
        for window in (3, 5, 7, 11):
            chains += [[nodes.IntervalMean(window=window, beta=k * sigma)] for k in np.arange(1, 6.5, 0.5)]
        runs = [
            mean_of("rmse", [picture], [nodes.GaussianNoise(sigma=sigma)], chains) for picture in pictures
        ]
        row(sigma, np.mean([100 * (errors[:3] / errors[3:].min() - 1) for errors in runs], axis=0), 1)


def _noise_estimates(pictures):
    table("Estimated σ.", "True σ", "DFT", "Reduction coefficient", "… residual form", "Robust")
    reductions = [nodes.ReductionNoiseEstimator(form=form, segment=4096) for form in ("variance", "residual")]
    chains = [
        [node] for node in (nodes.DftNoiseEstimator(segment=4096), *reductions, nodes.RobustNoiseEstimator())
    ]
    for sigma in (2, 5, 10, 20):
        row(sigma, mean_of("noise_level", pictures, [nodes.GaussianNoise(sigma=sigma)], chains), 2)
    spiky = [nodes.GaussianNoise(sigma=5), nodes.RandomValuedNoise(p=0.05, range=FULL_RANGE)]
    row("5, with 5% impulses", mean_of("noise_level", pictures, spiky, chains), 2)


PAPERS = {
    "Hyperbolic weights": hyperbolic_weights,
    "Adaptive centre-weighted median": adaptive_median,
    "Gaussian weights": gaussian_weights,
    "Point and line impulses": fractal_restoration,
    "Choosing filter parameters": local_means,
}


def grey_levels(path):
    """A picture as float64. One of more than eight bits is stretched to run from 0 to 255."""
    with Image.open(path) as image:
        if image.mode[0] not in "IF":
            return np.asarray(image.convert("L"), np.float64)
        values = np.asarray(image, np.float64)
    return 255 * (values - values.min()) / (np.ptp(values) or 1)


def load(place):
    if place is None:
        from skimage import data

        return [picture.astype(np.float64) for picture in (data.camera(), data.moon(), data.coins())]
    paths = (
        sorted(path for path in place.iterdir() if path.suffix.lower() in SUFFIXES)
        if place.is_dir()
        else [place]
    )
    if not paths:
        raise OSError(f"{place} holds no pictures")
    return [grey_levels(path) for path in paths]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("pictures", nargs="?", type=Path, help="an image, or a folder of images")
    parser.add_argument("--paper", type=int, choices=range(1, len(PAPERS) + 1), help="rebuild only this one")
    options = parser.parse_args()
    try:
        pictures = load(options.pictures)
    except OSError as error:
        parser.error(str(error))
    print(f"# The papers' figures / ours, on {len(pictures)} picture(s)")
    for number, (title, rebuild) in enumerate(PAPERS.items(), start=1):
        if options.paper in (None, number):
            print(f"\n## {number}. {title}")
            rebuild(pictures)


if __name__ == "__main__":
    main()
