"""Predicts a pixel from the 24 around it, along the directions in which they change least."""

from streamfilt_nodes.kernels.compile.lanes import Lanes, where
from streamfilt_nodes.kernels.compile.stencil import Plane
from streamfilt_nodes.kernels.lines.planes import neighbours

_CURVE = 0.32  # 1/3 would be cubic interpolation, which follows noise too
_ACROSS = 0.34  # how much of the curvature in the lines on both sides carries over
_BESIDE = 0.5  # how much of the curvature towards the four nearest pixels a diagonal takes
_DIAGONAL = 1.3  # diagonal neighbours are further away
_EVEN = 0.72  # share of the mean change added to each direction's, so that none wins by chance
_OWN = 0.94  # weight of the change across the pixel itself
_BEND = 0.82  # weight of curvature beside slope


def _along(far: Lanes, near: Lanes, other: Lanes, other_far: Lanes) -> Lanes:
    return 0.5 * (near + other + _CURVE * ((near - far) + (other - other_far)))


def _change(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return abs(a - b) + abs(b - c) + _BEND * abs((a - b) - (b - c))


def predict(plane: Plane) -> tuple[Lanes, Lanes]:
    """The value expected at the pixel, and how much the scene changes in the directions that were used."""
    nw, n, ne, w, e, sw, s, se = neighbours(plane)
    nn, ss, ww, ee = plane[-2, 0], plane[2, 0], plane[0, -2], plane[0, 2]

    level = _change(nw, n, ne) + _change(sw, s, se) + _OWN * (abs(w - e) + abs(ww - w) + abs(e - ee))
    upright = _change(nw, w, sw) + _change(ne, e, se) + _OWN * (abs(n - s) + abs(nn - n) + abs(s - ss))
    falling = _change(plane[-2, -1], n, e) + _change(w, s, plane[2, 1])
    falling += _OWN * (abs(nw - se) + abs(plane[-1, -2] - w) + abs(e - plane[1, 2]))
    rising = _change(plane[-2, 1], n, w) + _change(e, s, plane[2, -1])
    rising += _OWN * (abs(ne - sw) + abs(plane[-1, 2] - e) + abs(w - plane[1, -2]))

    mean = 0.25 * (level + upright + falling + rising)
    unit, even = where(mean > 0, mean, 1), where(mean > 0, _EVEN * mean, 1)
    a, b, c, d = (
        (unit / (change + even)) ** 3 for change in (level, upright, _DIAGONAL * falling, _DIAGONAL * rising)
    )
    corners = 0.25 * (nw + ne + sw + se)
    total = a * (_along(ww, w, e, ee) + _ACROSS * (0.5 * (n + s) - corners))
    total += b * (_along(nn, n, s, ss) + _ACROSS * (0.5 * (w + e) - corners))
    sides = _BESIDE * (0.25 * (n + w + e + s) - corners)
    total += c * (0.5 * (nw + se) + sides) + d * (0.5 * (ne + sw) + sides)
    share = 1 / (a + b + c + d)
    return total * share, (a * level + b * upright + c * falling + d * rising) * share
