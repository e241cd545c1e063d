"""Clean scenes, from 0 to 1. The network erases what it has never seen, so they are as varied as can be."""

import string
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
import skimage
from PIL import Image, ImageDraw, ImageFont
from scipy import fft, ndimage

from streamfilt_nodes.noise.faults import between

HEIGHT, WIDTH = 160, 512

# These come with scikit-image, and are CC0 or in the public domain.
PHOTOGRAPHS = (
    "astronaut.png", "brick.png", "camera.png", "cell.png", "chelsea.png", "coffee.png", "coins.png",
    "grass.png", "gravel.png", "ihc.png", "retina.jpg", "rocket.jpg", "astronaut.png", "camera.png",
    "coffee.png", "text.png", "clock_motion.png", "hubble_deep_field.jpg",
)  # fmt: skip
_LEVEL = "EEFLLTTZHBD257-=_"  # Their level strokes are what a streak could be.
FONTS = ("DejaVuS*[fsdo].ttf", "STIXGeneral*.ttf", "cm[brst]*10.ttf")  # These come with Matplotlib.

ROWS, COLUMNS = np.mgrid[:HEIGHT, :WIDTH].astype(np.float32)


def stretched(x):
    return (x - x.min()) / max(np.ptp(x), 1e-6)


def relief(rng, slope):
    """Noise of unit spread whose amplitude falls with frequency by this power; it may have a grain."""
    down, across = fft.fftfreq(HEIGHT)[:, None] * between(rng, 0.3, 2), fft.rfftfreq(WIDTH)
    size = (np.hypot(down + rng.normal(0, 0.4) * across, across) + 0.004) ** -slope
    x = fft.irfft2(fft.rfft2(rng.standard_normal((HEIGHT, WIDTH), np.float32)) * size.astype(np.float32))
    return (x - x.mean()) / x.std()


@cache
def _photograph(name):
    return Image.open(Path(skimage.data_dir) / name).convert("RGB")


def photograph(rng):
    image = _photograph(rng.choice(PHOTOGRAPHS))
    image = image.convert("L") if rng.random() < 0.5 else image.getchannel(int(rng.integers(3)))
    if rng.random() < 0.4:
        image = image.transpose(Image.TRANSPOSE)
    if (zoom := rng.choice([1, between(rng, 0.35, 1.5)])) != 1:
        method = rng.choice([Image.LANCZOS, Image.BICUBIC, Image.BOX, Image.NEAREST], p=(0.4, 0.3, 0.2, 0.1))
        image = image.resize([int(side * zoom) for side in image.size], method)
    x = np.asarray(image, np.float32) / 255
    x = np.pad(x, [(0, max(HEIGHT - x.shape[0], 0)), (0, max(WIDTH - x.shape[1], 0))], "symmetric")
    top, left = rng.integers(x.shape[0] - HEIGHT + 1), rng.integers(x.shape[1] - WIDTH + 1)
    return x[top : top + HEIGHT, left : left + WIDTH]


def terrain(rng):
    """Land, ice or sea lit from one side, with coasts, and clouds down to the size of a pixel."""
    height = relief(rng, rng.uniform(1.3, 2.4))
    if rng.random() < 0.4:
        height = abs(height)  # ridges
    light = np.roll(height, rng.integers(-1, 2, 2), (0, 1)) - height
    x = stretched(height + rng.uniform(0, 1.5) * light / max(light.std(), 1e-6)) * rng.uniform(0.3, 1)
    if rng.random() < 0.4:
        x = x + (rng.uniform(0, 0.3) - 0.9 * x) * np.clip(relief(rng, 1.8) * between(rng, 3, 50), 0, 1)
    if rng.random() < 0.5:
        puffs = relief(rng, rng.uniform(0.45, 1.3)) + rng.uniform(0, 1) * relief(rng, 2)
        x = x * rng.choice([0.3, 1])
        x = x + (1 - x) * np.clip((puffs - rng.uniform(0.2, 2.4)) * between(rng, 0.5, 4), 0, 1)
    return x


def _weave(rng):
    """Cloth, fences, tiles or blinds."""
    angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi), rng.uniform(0, np.pi)]) + rng.normal(0, 0.04)
    phase = (np.cos(angle) * COLUMNS + np.sin(angle) * ROWS) * between(rng, 0.3, 2.6)
    return np.tanh(between(rng, 0.5, 4) * np.sin(phase + between(rng, 0.2, 6) * relief(rng, 3))).astype("f4")


def leaves(rng):
    """Shapes that hide each other, each with its own shade and texture."""
    fine, tilt = 2, rng.choice([0, rng.normal(0, 0.03), rng.normal(0, 0.3)])
    image = Image.new("L", (fine * WIDTH, fine * HEIGHT))
    draw, smallest = ImageDraw.Draw(image), between(rng, 4, 40)
    for size in sorted(
        (between(rng, smallest, 300) for _ in range(int(between(rng, 10, 300)))), reverse=True
    ):
        centre, number = rng.random(2) * image.size, int(rng.integers(256))
        a, b = size * between(rng, 0.4, 2.5), max(size * between(rng, 0.3, 1), 6)
        if (kind := rng.random()) < 0.3:
            draw.ellipse([*(centre - (a, b)), *(centre + (a, b))], number)  # noqa: RUF005
        elif kind < 0.65:
            corners = np.array([(-a, -b), (a, -b), (a, b), (-a, b)]) @ [(1, tilt), (-tilt, 1)]
            draw.polygon((centre + corners).ravel().tolist(), number)
        elif kind < 0.85:
            draw.polygon((centre + size * rng.normal(size=(rng.integers(3, 6), 2))).ravel().tolist(), number)
        else:
            draw.line(
                (centre + size * rng.normal(size=(3, 2))).ravel().tolist(), number, int(rng.integers(2, 7))
            )
    numbers = np.asarray(image)
    shades = 0.5 + rng.uniform(0.3, 1) * (rng.random(256, np.float32) - 0.5)
    x = shades[numbers].reshape(HEIGHT, fine, WIDTH, fine)
    x, numbers = (x[:, 0, :, 0] + x[:, 0, :, 1] + x[:, 1, :, 0] + x[:, 1, :, 1]) / 4, numbers[::fine, ::fine]
    for texture, share, most in (
        (relief(rng, 2), 1, 0.1),
        (relief(rng, rng.uniform(0.5, 1.5)), 0.5, 0.1),
        (_weave(rng), 0.15, 0.3),
    ):
        x = x + (rng.uniform(-most, most, 256) * (rng.random(256) < share)).astype("f4")[numbers] * texture
    return x


def stars(rng):
    """Points spread by the optics, on a dark sky, with a nebula or without."""
    x, blur = np.zeros((HEIGHT, WIDTH), np.float32), between(rng, 0.7, 1.1 if rng.random() < 0.6 else 2)
    near = np.arange(-6, 7)
    for _ in range(int(between(rng, 20, 600))):
        row, column = rng.integers(6, HEIGHT - 6), rng.integers(6, WIDTH - 6)
        down, across = (np.exp(-0.5 * ((near + rng.uniform(-0.5, 0.5)) / blur) ** 2) for _ in range(2))
        x[row - 6 : row + 7, column - 6 : column + 7] += between(rng, 0.03, 3) * np.outer(down, across)
    return x + rng.uniform(0, 0.1) + rng.choice([0, 0.1]) * stretched(relief(rng, 2))


def planets(rng):
    """Discs, crescents and rings on a black sky."""
    x = np.full((HEIGHT, WIDTH), rng.choice([0, between(rng, 0.003, 0.06)]), np.float32)
    for _ in range(rng.integers(0, 4)):
        radius = between(rng, 2, 200)
        down, across = (ROWS - rng.uniform(0, HEIGHT)) / radius, (COLUMNS - rng.uniform(0, WIDTH)) / radius
        if rng.random() < 0.25:
            ring = np.hypot(across, (down + rng.normal(0, 0.3) * across) / rng.uniform(0.1, 0.6))
            x += np.interp(ring, np.linspace(1.2, 2.3, 14), [0, *rng.uniform(0, 0.7, 12), 0]).astype("f4")
        inside, sun = 1 - down**2 - across**2, rng.normal(size=2)
        light = np.clip(np.sqrt(np.maximum(inside, 0)) + 0.6 * (sun[0] * down + sun[1] * across), 0, 1)
        belts = np.interp(down + rng.normal(0, 0.2) * across, np.linspace(-1, 1, 20), rng.uniform(0.7, 1, 20))
        face = rng.uniform(0.3, 1.1) * light * belts * (1 + between(rng, 0.01, 0.2) * relief(rng, 1.5))
        x += np.clip(inside * radius / 3, 0, 1) * (face - x)
    return x


def plain(rng):
    """Sky, sea or paper, perhaps with a level horizon or a few bars."""
    x = rng.random() + rng.choice([0, between(rng, 0.005, 0.15)]) * relief(rng, rng.uniform(1.8, 3))
    return with_bars(rng, x) if rng.random() < 0.5 else x


def computed(rng):
    """A test card: ramps, which may wrap, waves or a zone plate."""
    slopes = rng.choice([-1, 0, 1, 1], 2) * between(rng, 0.001, 0.02) * rng.choice([0.3, 1, 1, 2], 2)
    x = rng.random() + slopes[0] * ROWS + slopes[1] * COLUMNS
    if (kind := rng.random()) < 0.3:
        return x % 1
    if kind < 0.6:
        return abs(x % 2 - 1)
    across = (COLUMNS - rng.uniform(0, WIDTH)) ** 2 + (ROWS - rng.uniform(0, HEIGHT)) ** 2
    return 0.5 + 0.45 * np.sin(7 * x + rng.choice([0, between(rng, 1e-4, 2e-3)]) * across)


def with_bars(rng, x):
    x = x.copy()
    for _ in range(rng.integers(1, 3)):
        top, left = rng.integers(len(x)), rng.integers(x.shape[1]) * (rng.random() < 0.7)
        part = np.s_[
            top : top + int(between(rng, 6, 14 if rng.random() < 0.5 else 160)),
            left : left + int(between(rng, 10, 1500)),
        ]
        x[part] = x[part] * rng.choice([0.15, 1]) + rng.uniform(-0.2, 0.6)
    return x


def with_time_marks(rng, x):
    """An even strip down the picture, crossed from edge to edge by marks, as weather satellites send."""
    x, width = x.copy(), int(between(rng, 16, 90))
    left, ground = rng.integers(-width // 2, x.shape[1] - width // 2), rng.integers(2)
    strip = x[:, max(left, 0) : left + width]
    strip[:] = abs(ground - rng.uniform(0, 0.12))
    for top in rng.integers(len(x), size=rng.integers(1, 3)):
        strip[top : top + rng.choice([1, 2, 2, 2, 3, 4])] = abs(1 - ground - rng.uniform(0, 0.2))
    return ndimage.gaussian_filter1d(x, rng.uniform(0.3, 1.5))


def with_beams(rng, x):
    """Rails, girders, wires and shelves: never quite level, and shaded from top to bottom."""
    rows, columns = np.ogrid[: len(x), : x.shape[1]]
    tilt = rng.choice([-1, 1]) * between(rng, 0.008, 0.15)
    for _ in range(rng.integers(1, 5)):
        height = between(rng, 1.5, 16)
        depth = rows - rng.uniform(-4, len(x)) - (tilt * rng.uniform(0.8, 1.3)) * (columns - x.shape[1] / 2)
        shade = np.interp(depth, np.linspace(0, height, 4), rng.random() + rng.normal(0, 0.2, 4))
        x = x + np.clip(np.minimum(depth, height - depth) + 0.5, 0, 1) * (shade - 0.85 * x).astype("f4")
    return x


def with_sync(rng, x):
    """The sync bars, minute marks and grey wedges of a weather satellite."""
    x, left, period = x.copy(), rng.choice([0, rng.integers(WIDTH - 140)]), rng.uniform(3.5, 8)
    x[:, left : left + 40] = 0.5 + 0.5 * np.tanh(3 * np.sin(2 * np.pi * np.arange(40) / period))
    x[:, left + 40 : left + 86] = rng.choice([0.03, 0.95])
    for top in range(rng.integers(60), HEIGHT, 60):
        x[top : top + 2, left + 40 : left + 86], x[top + 2 : top + 4, left + 40 : left + 86] = 0.02, 0.97
    x[:, left - 45 if left >= 45 else -45 :][:, :45] = np.repeat(rng.random(HEIGHT // 8), 8)[:, None]
    return x


def scene(rng):
    makers = photograph, terrain, leaves, stars, planets, plain, computed
    maker = makers[rng.choice(7, p=(0.38, 0.21, 0.18, 0.07, 0.07, 0.06, 0.03))]
    x = maker(rng).astype(np.float32)
    if maker not in (stars, planets):
        if (finish := rng.random()) < 0.25:
            x = ndimage.gaussian_filter(x, rng.uniform(0.3, 1.1, 2))
        elif finish < 0.37:
            x = x + rng.uniform(0.3, 1.2) * (x - ndimage.gaussian_filter(x, 1))
        if (extra := rng.random()) < 0.12:
            x = (with_bars if extra < 0.07 else with_sync)(rng, x)
        x = 1 - x if rng.random() < 0.2 else x
    return np.clip(x, 0, 1)


@cache
def _font_files():
    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    return sorted(path for pattern in FONTS for path in folder.glob(pattern) if path.name != "cmsy10.ttf")


def _font(rng, size):
    if rng.random() < 0.25:
        return ImageFont.load_default(size)
    return ImageFont.truetype(rng.choice(_font_files()), size, layout_engine=ImageFont.Layout.BASIC)


def _words(rng, count):
    letters = rng.choice(
        [string.ascii_lowercase, string.ascii_uppercase, string.digits + ".:-", "acemnorsuvwxz", _LEVEL]
    )
    return "".join(rng.choice(list(2 * letters + string.ascii_letters[::3] + 9 * " " + ".,"), count))


def print_ink(rng):
    """How much of each pixel lines of print cover."""
    image = Image.new("L", (WIDTH, HEIGHT))
    draw, size = ImageDraw.Draw(image), int(between(rng, 8, 24 if rng.random() < 0.2 else 80))
    draw.fontmode = "1" if rng.random() < 0.15 else "L"
    font, bold = _font(rng, size), int(size > 13 and rng.random() < 0.3)
    for top in range(rng.integers(-4, 20), HEIGHT, int(size * rng.uniform(1.1, 3))):
        left, count = rng.choice([0, rng.integers(WIDTH // 2)]), int(rng.uniform(0.5, 2.4) * WIDTH / size)
        draw.text((left, top), _words(rng, count), 255, font, stroke_width=bold)
    return np.asarray(image)


def chart_ink(rng):
    """And how much the grids, contours, traces, bar codes and labels of a chart do."""
    fine = int(rng.choice([1, 2, 2]))
    image = Image.new("L", (fine * WIDTH, fine * HEIGHT))
    draw, (width, height) = ImageDraw.Draw(image), image.size
    pen = lambda: (int(rng.choice([255, rng.integers(80, 256)])), int(rng.integers(fine, 2 * fine + 2)))  # noqa: E731
    if rng.random() < 0.65:
        step, style, tilt = fine * between(rng, 7, 70), pen(), rng.choice([0, 0, rng.normal(0, 0.02)])
        for top in np.arange(rng.uniform(0, step), height, step):
            draw.line((0, top, width, top + tilt * width), *style)
        for left in np.arange(rng.uniform(0, step), width, step * between(rng, 0.7, 2)):
            draw.line((left, 0, left - tilt * height, height), *style)
    for _ in range(rng.integers(2, 14)):
        (left, top), (a, b) = rng.random(2) * image.size, fine * rng.uniform(4, 150, 2)
        match rng.integers(5):
            case 0:
                draw.ellipse((left - a, top - b, left + a, top + b), None, *pen())
            case 1:
                draw.rectangle((left - a, top - b / 3, left + a, top + b / 3), None, *pen())
            case 2:
                trace = top + np.cumsum(rng.normal(0, between(rng, 0.5, 10), 60))
                draw.line(np.c_[np.linspace(0, width, 60), trace].ravel().tolist(), *pen())
            case 3:
                draw.text((left, top), _words(rng, 8), 255, _font(rng, fine * int(rng.integers(8, 20))))
            case _:
                for at in left + np.cumsum(rng.integers(2 * fine, 7 * fine, rng.integers(1, 20))):
                    draw.line((at, top, at, top + b), *pen())
    return np.asarray(image.reduce(fine))
