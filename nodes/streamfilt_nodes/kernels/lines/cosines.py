"""The orthonormal cosine transform of 2, 4, 8 or 16 `Lanes`, for stencils."""

import math
from collections.abc import Sequence

from streamfilt_nodes.kernels.compile.lanes import Lanes, add


def _odd(values: Sequence[Lanes], scale: float) -> list[Lanes]:
    """The odd frequencies of a signal from its odd half. The matrix is symmetric, so also the reverse."""
    step = math.pi / len(values)
    return [
        add(value * (scale * math.cos(step * (j + 0.5) * (k + 0.5))) for j, value in enumerate(values))
        for k in range(len(values))
    ]


def transform(values: Sequence[Lanes], scale: float = 0.0) -> list[Lanes]:
    """The even frequencies are the transform of the even half, which saves over half of the work."""
    scale = scale or math.sqrt(2 / len(values))
    if len(values) == 1:
        return [values[0] * (scale / math.sqrt(2))]
    pairs = [(values[j], values[-1 - j]) for j in range(len(values) // 2)]
    even, odd = transform([a + b for a, b in pairs], scale), _odd([a - b for a, b in pairs], scale)
    return [term for pair in zip(even, odd, strict=True) for term in pair]


def invert(terms: Sequence[Lanes], scale: float = 0.0) -> list[Lanes]:
    scale = scale or math.sqrt(2 / len(terms))
    if len(terms) == 1:
        return [terms[0] * (scale / math.sqrt(2))]
    pairs = list(zip(invert(terms[::2], scale), _odd(terms[1::2], scale), strict=True))
    return [even + odd for even, odd in pairs] + [even - odd for even, odd in reversed(pairs)]
