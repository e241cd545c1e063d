"""Predicts a pixel from the 24 around it, along the directions in which they change least."""

from streamfilt_nodes.kernels.jit import Array, inlined

Rows = tuple[int, int, int, int, int]

_CURVE = 0.24  # 1/3 would be cubic interpolation, which follows noise too
_ACROSS = 0.3  # how much of the curvature in the lines on both sides carries over
_DIAGONAL = 1.3  # diagonal neighbours are further away
_EVEN = 0.21  # share of the mean change added to each direction's, so that none wins by chance
_OWN = 0.62  # weight of the change across the pixel itself
_BEND = 1.3


@inlined
def _along(far: float, near: float, other: float, other_far: float) -> float:
    return 0.5 * (near + other + _CURVE * ((near - far) + (other - other_far)))


@inlined
def _change(a: float, b: float, c: float) -> float:
    return abs(a - b) + abs(b - c) + _BEND * abs((a - b) - (b - c))


@inlined
def predict(plane: Array, rows: Rows, x: int) -> tuple[float, float]:
    """The value expected at column `x + 2` of the middle one of `rows`, and the scale of its error."""
    far_up, up, y, down, far_down = rows
    nw, n, ne = plane[up, x + 1], plane[up, x + 2], plane[up, x + 3]
    w, e = plane[y, x + 1], plane[y, x + 3]
    sw, s, se = plane[down, x + 1], plane[down, x + 2], plane[down, x + 3]
    nn, ss, ww, ee = plane[far_up, x + 2], plane[far_down, x + 2], plane[y, x], plane[y, x + 4]

    level = _change(nw, n, ne) + _change(sw, s, se) + _OWN * (abs(w - e) + abs(ww - w) + abs(e - ee))
    upright = _change(nw, w, sw) + _change(ne, e, se) + _OWN * (abs(n - s) + abs(nn - n) + abs(s - ss))
    falling = _change(plane[far_up, x + 1], n, e) + _change(w, s, plane[far_down, x + 3])
    falling += _OWN * (abs(nw - se) + abs(plane[up, x] - w) + abs(e - plane[down, x + 4]))
    rising = _change(plane[far_up, x + 3], n, w) + _change(e, s, plane[far_down, x + 1])
    rising += _OWN * (abs(ne - sw) + abs(plane[up, x + 4] - e) + abs(w - plane[down, x]))

    mean = 0.25 * (level + upright + falling + rising) + 1e-300
    even = _EVEN * mean
    a, b = mean / (level + even), mean / (upright + even)
    c, d = mean / (_DIAGONAL * falling + even), mean / (_DIAGONAL * rising + even)
    a, b, c, d = a * a * a, b * b * b, c * c * c, d * d * d
    corners = 0.25 * (nw + ne + sw + se)
    total = a * (_along(ww, w, e, ee) + _ACROSS * (0.5 * (n + s) - corners))
    total += b * (_along(nn, n, s, ss) + _ACROSS * (0.5 * (w + e) - corners))
    total += c * 0.5 * (nw + se) + d * 0.5 * (ne + sw)
    share = 1 / (a + b + c + d)
    return total * share, 0.1 * (a * level + b * upright + c * falling + d * rising) * share
