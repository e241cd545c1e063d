"""Scores `denoise` on lines: on pictures with real damage, and on clean ones with damage of known kinds.

    python tools/score_lines.py [--data FOLDER] [--only PART ...] [--recipe 1] [--sensitivity S]

The folder holds `clean/`, and `received/` with `sky/`, `sstv/` and `antennas/`; docs/denoise-lines.md names
their sources. The network was trained on none of them. Without it, synthetic scenes stand in for `clean/`.
"""

import argparse
import os
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage, signal

import streamfilt_nodes as nodes
from streamfilt.node import DAMAGED
from streamfilt_nodes.kernels.lines.scene import scene

SIDE = 256


def as_bytes(values):
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)


def psnr(result, clean):
    return min(10 * np.log10(255**2 / max(np.mean((result.astype(float) - clean) ** 2), 1e-9)), 60)


def read(folder, mode="L"):
    return [np.array(Image.open(path).convert(mode)) for path in sorted(folder.glob("*"))]


def clean_pictures(folder):
    """The middle of each, in 8 bits."""
    for path in sorted(folder.glob("*")):
        picture = np.array(Image.open(path))
        top, left = ((side - SIDE) // 2 for side in picture.shape)
        largest = 2 ** max(8, int(picture.max()).bit_length()) - 1
        yield as_bytes(picture[top : top + SIDE, left : left + SIDE] * (255 / largest))


def switched(picture, median, limit):
    """A switching median replaces only the pixels that are further than `limit` from it."""
    return np.where(abs(picture - 1.0 * median) > limit, median, picture)


def sky(denoise, folder):
    """Around a planet the sky is black, so whatever is bright along a row there is damage."""
    scores = []
    for frame in read(folder / "sky"):
        black = np.median(frame)
        planet = ndimage.maximum_filter(ndimage.grey_opening(frame, (21, 21)) > black + 12, 31)
        damaged = (frame > black + 40) & ~planet
        damaged &= damaged.sum(axis=1, keepdims=True) >= 8
        far = ~ndimage.maximum_filter1d(damaged.any(axis=1), 33)
        result = denoise(frame)
        flagged = result.flags[damaged] & DAMAGED > 0
        median = switched(frame, ndimage.median_filter(frame, 9), 25)  # the best that is as gentle
        gone = [np.mean(one[damaged] <= black + 20) for one in (result.data, median)]
        scores.append(
            [flagged.mean(), *gone, *(np.mean((one != frame)[far]) for one in (result.data, median))]
        )
    (flagged, gone, peer_gone), (harm, peer_harm) = np.mean(scores, axis=0)[:3], np.max(scores, axis=0)[3:]
    print(f"Voyager: {flagged:.0%} flagged, {gone:.0%} gone; at worst {harm:.2%} of the other rows changed")
    print(f"  A switching 9 × 9 median: {peer_gone:.0%} gone; at worst {peer_harm:.2%} changed")


def sstv(denoise, folder):
    """The colour of a real row changes slowly, and that of a noisy row does not."""
    scores = []
    for picture in read(folder / "sstv", "RGB"):
        rough = abs(np.diff(picture[:, 40:-40] @ [-0.5, 1, -0.5])).mean(axis=1)
        rough /= np.percentile(rough, 20)
        found = (denoise(picture).flags[:, 40:-40] & DAMAGED).any(axis=2).mean(axis=1) > 0.25
        scores.append([found[rough > 4].mean(), found[ndimage.maximum_filter1d(rough, 7) < 1.5].mean()])
    print(
        "Slow-scan television: {:.0%} of noisy rows found, and {:.1%} of calm ones".format(
            *np.mean(scores, 0)
        )
    )


def antennas(denoise, folder):
    """One pass on two antennas. Their noise is independent, so each judges the other."""
    passes, image, gains = read(folder / "antennas"), np.r_[100:980, 1140:2020], []
    for one, other in zip(passes[::2], passes[1::2], strict=True):
        a, b = (np.diff(ndimage.uniform_filter1d(x[:, image] * 1.0, 9)[:, ::8], axis=0) for x in (one, other))
        late = np.argmax(signal.fftconvolve(b, a[::-1], axes=0).sum(axis=1)) - (len(a) - 1)
        a, b = one[max(-late, 0) :], other[max(late, 0) :]
        for judged, judge in ((a[: len(b)], b[: len(a)]), (b[: len(a)], a[: len(b)])):
            rough = abs(np.diff(judge[:, image] * 1.0)).mean(axis=1)
            calm = np.ix_(rough < 1.3 * np.percentile(rough, 25), image)
            results = judged, denoise(judged, smooth=True).data, ndimage.median_filter(judged, 5)
            left = [1 - np.corrcoef(x[calm].ravel(), judge[calm].ravel())[0, 1] ** 2 for x in results]
            gains.append(10 * np.log10(left[0] / np.array(left[1:])))
    print("Two antennas: --smooth gains {:.2f} dB, and a 5 × 5 median {:.2f}".format(*np.mean(gains, axis=0)))


# name: (the damage, and what an archive then does to both copies). Training left out those with a star.
KINDS = {
    "streaks": (nodes.FaultNoise(p=0.04), None),
    "streaks, then JPEG": (nodes.FaultNoise(p=0.04), nodes.JpegNoise()),
    "streaks, then rescaling": (nodes.FaultNoise(p=0.04), nodes.RescaleNoise()),
    "level jumps": (nodes.FaultNoise(fault="level_jump", p=0.04), None),
    "dashes": (nodes.FaultNoise(fault="dashes", height=(2, 16)), None),
    "lost tracks": (nodes.FaultNoise(fault="lost_track", height=(8, 60)), None),
    "slipped rows": (nodes.FaultNoise(fault="lost_sync", p=0.04), None),
    "FM fades": (nodes.FadeNoise(p=0.02), None),
    "AM fades": (nodes.FadeNoise(link="am", p=0.02), None),
    "bit errors": (nodes.BitErrorNoise(p=0.003), None),
    "20% random values": (nodes.RandomValuedNoise(p=0.2), None),
    "70% salt and pepper": (nodes.SaltPepperNoise(p=0.7), None),
    "error bursts *": (nodes.FaultNoise(fault="error_burst", height=(2, 16)), None),
    "radar pulses": (nodes.FaultNoise(fault="pulses", height=(10, 60)), None),
    "interference *": (nodes.FadeNoise(link="interference", p=0.02), None),
}


def best_median(damaged, clean):
    """The PSNR of the best plain or switching median, picked with the clean picture in hand."""
    medians = [ndimage.median_filter(damaged, size) for size in (3, 5, (5, 1), (9, 3))]
    return max(psnr(switched(damaged, one, limit), clean) for one in medians for limit in (0, 12, 25, 50))


def simulated(denoise, pictures):
    print(f"{'PSNR, dB':26}damaged  median  denoise")
    for name, (damage, archive) in KINDS.items():
        scores = []
        for seed, picture in enumerate(pictures):
            copies = picture, damage.model_copy(update={"seed": seed})(picture, "lines").data
            clean, damaged = (archive(copy, "lines").data if archive else copy for copy in copies)
            scores.append(
                [psnr(damaged, clean), best_median(damaged, clean), psnr(denoise(damaged).data, clean)]
            )
        print("{:26}{:7.1f}{:8.1f}{:9.1f}".format(name, *np.mean(scores, axis=0)), flush=True)


def with_print(picture, size):
    page = Image.fromarray(picture // 6)
    for top in range(8, SIDE, 2 * size):
        ImageDraw.Draw(page).text((2, top), "Pass 42 over the North Sea, 137.1 MHz " * 2, 235, font_size=size)
    return as_bytes(
        ndimage.gaussian_filter(np.array(page, float), (0.4, 1))
        + np.random.default_rng(0).normal(0, 2, picture.shape)
    )


def harm(denoise, pictures):
    printed = [with_print(picture, 9 + 3 * number) for number, picture in enumerate(pictures)]
    for name, group in (("Clean pictures", pictures), ("With print", printed)):
        changed = [np.mean(denoise(picture).data != picture) for picture in group]
        print(f"{name}: {np.mean(changed):.3%} of pixels changed, at worst {max(changed):.3%}")


def main():
    real, known = (sky, sstv, antennas), (simulated, harm)
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=os.environ.get("STREAMFILT_DATA", "../shared/data"))
    parser.add_argument("--only", nargs="+", choices=[part.__name__ for part in real + known])
    parser.add_argument("--recipe", type=int, default=2)
    parser.add_argument("--sensitivity", type=float, default=1.0)
    args = parser.parse_args()

    def denoise(picture, smooth=False):
        return nodes.Denoise(recipe=args.recipe, sensitivity=args.sensitivity, smooth=smooth)(
            picture, "lines"
        )

    pictures = list(clean_pictures(args.data / "clean"))
    parts = [partial(part, denoise, args.data / "received") for part in real if pictures]
    if not pictures:
        print(f"There are no pictures in {args.data / 'clean'}, so the scenes are synthetic.")
        pictures = [as_bytes(255 * scene(key, 0, SIDE, SIDE)) for key in range(4)]
    for part in parts + [partial(part, denoise, pictures) for part in known]:
        if not args.only or part.func.__name__ in args.only:
            part()


if __name__ == "__main__":
    main()
