"""Patches of scene, as a sensor sees them and a link damages them, with the right answers."""

import io
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from streamfilt_nodes.kernels.compile.jit import kernel
from streamfilt_nodes.kernels.compile.stencil import MARGIN
from streamfilt_nodes.kernels.lines import features
from streamfilt_nodes.kernels.lines.features import FEATURES, MEDIANS, MIXED, REACH, describe_row, gauge_row
from streamfilt_nodes.kernels.lines.network import ONE
from streamfilt_nodes.noise.fades import FADES
from streamfilt_nodes.noise.faults import FAULTS, between
from streamfilt_nodes.windows.scan import new_planes
from tools.train_lines import scenes

# Each fault's share of all, its least and greatest height, and the most of them in a patch.
# `error_burst` and `interference` are left out, to show how the network does on damage that is new to it.
MIX = {
    "streak": (0.26, 1, 9, 9),
    "level_jump": (0.16, 1.5, 5.5, 6),
    "dashes": (0.21, 1, 70, 3),
    "delta_errors": (0.09, 1, 40, 3),
    "blocks": (0.05, 2, 6, 2),
    "bridged": (0.07, 4, 26, 1),
    "pulses": (0.03, 20, 120, 1),
    "lost_track": (0.05, 4, 120, 1),
    "dead_element": (0.05, 150, 400, 3),
    "wedge": (0.015, 10, 50, 2),
    "lost_sync": (0.015, 1, 4, 3),
}
_SPARSE, _DENSE = 0.04, 0.12  # shares of impulses; between them, either answer will do
_FAINT, _PLAIN = 0.008, 0.016  # of the range: noise below the one is no fade, and above the other it is


class Example(NamedTuple):
    features: np.ndarray
    lost: np.ndarray
    """Impulses do not count: `ImpulseDetector` is better at them, and needs to see them all."""
    lost_weight: np.ndarray
    noisy: np.ndarray
    """1 or 0 for each 16 pixels, or -1 where either answer will do."""
    log_sigma: np.ndarray
    peppered: np.ndarray
    """Whether impulses are dense, in the same form as `noisy`."""
    seen: np.ndarray | None = None
    """The `MIXED` pixels, and a constant. These and `wanted` are less the 3 × 3 median, in scales."""
    wanted: np.ndarray | None = None
    wanted_weight: np.ndarray | None = None


@kernel
def _describe(planes, height, width, gauges, work, out, scales):
    for new in range(height + REACH):
        if new < height:
            gauge_row(planes, new, width, gauges[0])
        if new >= REACH:
            describe_row(planes, new - REACH, height - 1, gauges[0], work, out[new - REACH])
            scales[new - REACH] = gauges[0]["scale"]


def describe(picture, earlier_scale=0.0):
    """The features, 3 × 3 medians and scales of a picture, perhaps after rows that had another scale."""
    height, width = picture.shape
    planes = new_planes(features.PLANES, height, width, np.float32)
    planes[0, :height, MARGIN:-MARGIN] = picture
    gauges, work = np.zeros(1, features.GAUGE), np.zeros((FEATURES, width + 2 * MARGIN), np.float32)
    if earlier_scale:
        gauges["rows"], gauges["scale"], gauges["spans"] = 120, earlier_scale, 0.5 * earlier_scale
        gauges["level"] = gauges["levels"] = np.nan_to_num(picture[:8, ::8]).mean()
    out, scales = np.empty((height, width * FEATURES), np.float32), np.empty(height, np.float32)
    _describe(planes, height, width, gauges, work, out, scales)
    return out / ONE, planes[MEDIANS, :height, MARGIN:-MARGIN], np.maximum(scales, 1)[:, None]


class Simulator:
    """Scenes are slow to make, so it keeps a stock, and renews it as it goes."""

    def __init__(self, rng, stock=300):
        self.rng = rng
        self.makers = {
            scenes.scene: stock,
            scenes.print_ink: stock // 6,
            scenes.chart_ink: stock // 6,
            scenes.planets: stock // 8,
        }
        self.stock = {maker: [maker(rng) for _ in range(count)] for maker, count in self.makers.items()}

    def renew(self):
        maker = list(self.makers)[self.rng.choice(4, p=(0.7, 0.1, 0.1, 0.1))]
        self.stock[maker][self.rng.integers(self.makers[maker])] = maker(self.rng)

    def _crop(self, maker, height, width):
        rng, x = self.rng, self.stock[maker][self.rng.integers(self.makers[maker])]
        top, left = rng.integers(scenes.HEIGHT - height + 1), rng.integers(scenes.WIDTH - width + 1)
        return x[top : top + height, left : left + width][:: rng.choice([-1, 1]), :: rng.choice([-1, 1])]

    def _scene(self, height, width, role):
        rng, printed = self.rng, role == "print"
        if role == "sky":
            return self._crop(scenes.planets, height, width).clip(0, 1).astype(np.float32)
        x = self._crop(scenes.scene, height, width) ** np.float32(between(rng, 0.7, 1.5))
        if (kind := rng.random() * (0.15 if printed else 1.3)) < 0.21:
            maker = scenes.print_ink if kind < 0.13 else scenes.chart_ink
            dark, shown = (
                rng.random() < 0.5,
                rng.choice([0, between(rng, 0.05, 0.4), 1 if kind < 0.13 else 0.1]),
            )
            x = shown * x + (0 if dark else (1 - shown) * rng.uniform(0.85, 1.05))
            ink = rng.uniform(0.5, 1) if dark else rng.uniform(0, 0.3)
            x = x + self._crop(maker, height, width) / np.float32(255) * (ink - x)
            if rng.random() < 0.7:
                x = ndimage.gaussian_filter(x, (rng.uniform(0.1, 0.8), rng.uniform(0.2, 1.6)))
        elif kind < 0.28:  # a colour mosaic
            other = self._crop(scenes.scene, height, width)
            other = (other > other.mean()) if rng.random() < 0.5 else other
            (top, left), x = rng.integers(2, size=2), x.copy()
            for part in (np.s_[top::2, left::2], np.s_[1 - top :: 2, 1 - left :: 2]):
                x[part] *= between(rng, 0.5, 1.3) + rng.uniform(-0.5, 1.3) * other[part]
        if rng.random() < 0.1:
            x = scenes.with_beams(rng, x)
        if rng.random() < 0.1:  # overexposed
            x = np.minimum(x * rng.uniform(1.1, 1.8), 1.05)
        if rng.random() < 0.12:
            x = scenes.with_bars(rng, x)
        if rng.random() < 0.04:
            x = scenes.with_time_marks(rng, x)
        if rng.random() < 0.1:  # Many pictures have a dark or bright frame, one pixel wide.
            for edge in (np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1]):
                if rng.random() < 0.5:
                    x[edge] = x[edge] * rng.uniform(0.05, 0.6) + (rng.random() < 0.2) * 0.5
        return x.astype(np.float32)

    def _sensor(self, x, top, loud):
        """The scene with the sensor's own noise, which is no damage, and that noise's σ."""
        rng, kind = self.rng, self.rng.random()
        if kind < 0.04:
            photons = between(rng, 0.5, 300)
            return (
                x * photons / top,
                rng.poisson(np.maximum(x, 0) * photons).astype("f4") / top,
                np.sqrt(abs(x.mean()) * photons) / top,
            )
        if kind < 0.065:  # the speckle of radar, sonar or a laser, averaged over some looks
            looks = between(rng, 1, 16)
            speckled = 0.5 * x * (rng.gamma(looks, 1 / looks, x.shape) ** rng.choice([0.5, 1])).astype("f4")
            return 0.5 * x, speckled, np.std(speckled - 0.5 * x)
        if kind < 0.25 and not loud:
            return x, x, 0.0
        sigma = between(rng, 0.015, 0.11) if loud or kind > 0.93 else between(rng, 0.001, 0.015)
        sigma *= min(2 * np.ptp(x[::4, ::8]) + 0.15, 1)
        noise = rng.standard_normal(x.shape, np.float32)
        if rng.random() < 0.15:  # the faint stripes of a line sensor
            noise += rng.uniform(0, 0.7) * rng.standard_normal(
                [(len(x), 1), x.shape[1]][rng.integers(2)], "f4"
            )
        return x, x + np.float32(sigma) * noise, sigma

    def _strike(self, x, lost, sigma, maker, height):
        """Put one fault somewhere, perhaps partly outside the patch."""
        rng = self.rng
        height = min(int(height), 2 * len(x))
        top = rng.integers(-height // 2, len(x) - height // 2) if height < 2 * len(x) else -len(x) // 2
        inside = slice(max(top, 0), min(top + height, len(x)))
        if inside.stop <= inside.start:
            return
        fault, rows = maker(rng, height, x.shape[1]), slice(inside.start - top, inside.stop - top)
        x[inside] = fault.apply(x[inside], rows)
        lost[inside] |= fault.lost[rows]
        if fault.sigma is not None:
            sigma[inside] = np.hypot(sigma[inside], fault.sigma[rows])

    def _impulses(self, x):
        rng = self.rng
        kind, share = (
            rng.integers(6),
            between(rng, 0.001, 0.04) if rng.random() < 0.45 else rng.uniform(0.03, 0.5),
        )
        hit = rng.random(x.shape, np.float32) < share * (0.6 if kind in (0, 1, 2) else 1)
        count = hit.sum()
        if kind <= 1:
            x[hit] = rng.random(count)
        elif kind == 2:
            bits = 256 >> rng.integers(1, rng.integers(3, 6), count)
            x[hit] = (np.rint(np.clip(x[hit], 0, 1) * 255).astype(int) ^ bits) / 255
        elif kind == 3:
            x[hit] = rng.random(count) < rng.choice([0, 0.5, 0.5, 1])
        else:
            sizes = between(rng, 0.15, 0.7) * (1 if kind == 4 else rng.uniform(0.3, 1.5, count))
            x[hit] += rng.choice([1, 1, -1]) * sizes
        return hit

    def _damage(self, x, fading):
        rng, lost, sigma = self.rng, np.zeros(x.shape, bool), np.zeros(x.shape, np.float32)
        if fading:
            maker = FADES[rng.choice(["fm", "am"], p=(0.6, 0.4))]
            for _ in range(rng.integers(1, 3)):
                self._strike(
                    x,
                    lost,
                    sigma,
                    maker,
                    between(rng, 1, 20) if rng.random() < 0.25 else between(rng, 16, 110),
                )
        kind = rng.random() * (5 if fading else 1)
        if kind < 0.92:
            for name in rng.choice(list(MIX), rng.choice([1, 2, 2]), p=[mix[0] for mix in MIX.values()]):
                _, least, most, count = MIX[name]
                most = rng.choice([2, most]) if name == "streak" else most
                for _ in range(rng.integers(1, count + 1)):
                    self._strike(x, lost, sigma, FAULTS[name], between(rng, least, most))
        return lost, self._impulses(x) if 0.74 < kind < 1 else np.zeros_like(lost), sigma

    def _unknown(self, lost):
        """Pixels that reach the network already flagged: no-data borders, dropouts, salt and pepper."""
        rng, (height, width), kind = self.rng, lost.shape, self.rng.random()
        rows, columns = np.ogrid[:height, :width]
        if kind < 0.12:
            return np.broadcast_to(columns >= width - rng.integers(1, 64), lost.shape)
        if kind < 0.15:
            return columns + rng.normal(0, 2) * rows < rng.uniform(0, 0.4 * width)
        if kind < 0.2:
            top = rng.integers(height)
            return (rows >= top) & (rows < top + between(rng, 1, 20)) & (columns > rng.uniform(-width, width))
        if kind < 0.23:
            return rng.random(lost.shape) < rng.uniform(0.01, 0.75)
        return np.zeros(lost.shape, bool)

    def example(self, height, width, role):
        """`role` is "clean", "print", "damaged", "sky", "fading", or "loud" for a sensor with much noise."""
        rng, archive = self.rng, self.rng.random()
        zoom = between(rng, 1.1, 2.1) if archive < 0.16 else rng.uniform(0.75, 1) if archive < 0.18 else 1
        shape = int(np.ceil(height / zoom)), min(int(np.ceil(width / zoom)), scenes.WIDTH)
        top = 255 if archive < 0.35 or rng.random() < 0.6 else int(between(rng, 255, 30000))
        x = self._scene(*shape, role)
        contrast = 1.0 if rng.random() < 0.7 or role == "loud" else between(rng, 0.12, 1)
        ideal, good, floor = self._sensor(
            contrast * x + np.float32(rng.random() ** 2 * (1 - contrast)), top, role == "loud"
        )
        good = np.clip(good, 0, 1)
        if rng.random() < 0.04:  # a border of zeros, as around a turned scene
            rows, columns = np.ogrid[: shape[0], : shape[1]]
            inside = columns + rng.normal(0, 3) * (rows - shape[0] / 2) > rng.uniform(0, 0.5 * shape[1])
            ideal, good = (a * inside for a in (ideal, good))
        seen, lost, sigma = good.copy(), np.zeros(shape, bool), np.zeros(shape, np.float32)
        hit = np.zeros(shape, bool)
        if role in ("damaged", "sky", "fading") or (role == "loud" and rng.random() < 0.3):
            lost, hit, sigma = self._damage(seen, role == "fading")
        seen = np.clip(seen, 0, 1)
        share = hit.mean()
        if zoom != 1:
            method = rng.choice([Image.BILINEAR, Image.BILINEAR, Image.BICUBIC, Image.LANCZOS, Image.NEAREST])
            ideal, good, seen, lost, hit, sigma = (
                np.asarray(Image.fromarray(a.astype("f4")).resize((width, height), method))
                for a in (ideal, good, seen, lost, hit, sigma)
            )
            lost, hit, floor = abs(lost) > 0.04, hit > 0.2, 0.7 * floor
        error = abs(seen - good)
        seen = np.rint(np.clip(seen, 0, 1) * top).astype(np.float32)
        if 0.14 < archive < 0.35:
            Image.fromarray(seen.astype("u1")).save(
                file := io.BytesIO(), "JPEG", quality=int(rng.integers(60, 96))
            )
            seen = np.asarray(Image.open(file), np.float32).copy()
        unknown = self._unknown(lost)
        seen[unknown] = np.nan

        span = max(np.ptp(ideal[::4, ::8]), 0.2 * contrast)
        earlier = top * max(span, 0.5 * contrast) * between(rng, 0.6, 1.8) if rng.random() < 0.6 else 0.0
        inputs, median, scale = describe(seen, max(earlier, 48) if earlier else 0.0)

        def relative(values):
            return np.where(np.isnan(values + median) | unknown, 0, (values - median) / scale)

        # A miss costs as much as the damage is large, and a false alarm as much as the pixel stands out.
        unit = max(0.5 * contrast, span)
        missed = np.minimum(error / (0.08 * unit + 2 * floor), 3) ** 1.2 + 0.15
        erased = (1 + np.minimum(abs(relative(seen)) * scale / (0.08 * top * unit), 2.5)) * (
            1.5 if role in ("clean", "print") else 0.8
        )
        link = sigma[:, 8::16] / unit
        erased = np.where(sigma > 0.15, 0.1 * erased, erased)
        weight = np.where(lost, missed, np.where(hit, 0.5, erased)) * ~unknown
        noisy = np.where(
            link > max(_PLAIN, floor / unit), 1, np.where(link < max(_FAINT, 0.4 * floor / unit), 0, -1)
        )
        total = np.sqrt(np.minimum(sigma[:, 8::16], 0.4) ** 2 + floor**2) * top / scale
        peppered = np.full(noisy.shape, 0 if share < _SPARSE else 1 if share > _DENSE and zoom == 1 else -1)
        answers = inputs, lost, weight, noisy, np.log(total + 0.004), peppered
        if role not in ("fading", "loud"):
            return Example(*answers)
        padded = np.pad(seen, 1, constant_values=np.nan)
        mixed = [relative(padded[1 + dy :, 1 + dx :][:height, :width]) for dy, dx in MIXED]
        return Example(
            *answers,
            np.dstack([*mixed, np.full_like(seen, 0.25)]),
            relative(np.clip(ideal, 0, 1) * top),
            np.where(lost & (sigma == 0), 0.2, 1) * ~unknown * (scale / (top * unit)) ** 2,
        )
