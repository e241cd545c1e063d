"""Draw docs/choosing.png: four kinds of noise, each through four filters.

Usage: python tools/draw_choices.py

The picture is the mission patch in NASA's portrait of Eileen Collins, which is in the public domain
and comes with scikit-image.
"""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from skimage import data

import streamfilt_nodes as nodes

SIDE, GAP, CAPTION = 128, 6, 16
NOISES = {
    "1% random values": [nodes.RandomValuedNoise(p=0.01)],
    "40% bright impulses": [nodes.ImpulseNoise(p=0.4)],
    "Gaussian, sigma 12": [nodes.GaussianNoise(sigma=12)],
    "damaged rows": [nodes.GaussianNoise(sigma=3), nodes.LineNoise(every=10)],
}
FILTERS = {
    "median": [nodes.Median()],
    "gaussian_mean": [nodes.GaussianMean()],
    "interval_mean": [nodes.IntervalMean()],
    "detect, interpolate": [nodes.SdRom(), nodes.LineDetector(), nodes.Interpolate()],
}


def through(chain, picture):
    for node in chain:
        picture = node(picture, "lines")
    return picture.data


def main():
    clean = np.asarray(Image.fromarray(data.astronaut()).convert("L"))[325 : 325 + SIDE, 110 : 110 + SIDE]
    across, down = SIDE + GAP, SIDE + CAPTION + GAP
    sheet = Image.new("L", ((len(FILTERS) + 1) * across + GAP, len(NOISES) * down), 255)
    for row, (noise, chain) in enumerate(NOISES.items()):
        noisy = through(chain, clean)
        panels = {noise: noisy} | {name: through(steps, noisy) for name, steps in FILTERS.items()}
        for column, (name, panel) in enumerate(panels.items()):
            error = nodes.ErrorScore()(panel, "lines", reference=clean).metrics["rmse"]
            ImageDraw.Draw(sheet).text((GAP + column * across, row * down + 2), f"{name}: {error:.1f}")
            sheet.paste(Image.fromarray(panel), (GAP + column * across, row * down + CAPTION))
    sheet.quantize(32).save(Path(__file__).parents[1] / "docs" / "choosing.png", optimize=True)


if __name__ == "__main__":
    main()
