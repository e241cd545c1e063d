"""What each pixel of a row is expected to be, and how far off that may be.

Pixel `x` has its expected value in `guess[2 * x]` and its spread in `guess[2 * x + 1]`: a loop that fills
two arrays would need too many checks for overlap to vectorise.
"""

from streamfilt_nodes.kernels.directions import Rows, predict
from streamfilt_nodes.kernels.jit import Array, inlined, kernel
from streamfilt_nodes.kernels.networks import sort
from streamfilt_nodes.kernels.planes import known, lesser

_HALF = 0.8
_USUAL = 0.22
_ALONG = 0.19


@inlined
def neighbours(plane: Array, up: int, y: int, down: int, x: int) -> tuple[float, ...]:
    return (
        plane[up, x + 1], plane[up, x + 2], plane[up, x + 3], plane[y, x + 1],
        plane[y, x + 3], plane[down, x + 1], plane[down, x + 2], plane[down, x + 3],
    )  # fmt: skip


@kernel
def guess_by_rank(scene: Array, rows: Rows, lean: float, pace: float, usual: Array, guess: Array) -> None:
    """Expect the median of the eight neighbours, give or take the range of the four that agree best.

    Where impulses `lean` to one side, a rank on the other side takes the median's place. `usual` follows
    that range down each column, at this `pace`.
    """
    low, high = min(max(lean, 0.0), 1.0), min(max(-lean, 0.0), 1.0)
    for x in range(len(usual)):
        s = sort(neighbours(scene, rows[1], rows[2], rows[3], x))
        middle = s[3] + s[4]
        guess[2 * x] = 0.5 * (middle + low * (s[1] + s[2] - middle) + high * (s[5] + s[6] - middle))
        inner = lesser(s[4] - s[1], lesser(s[5] - s[2], s[6] - s[3]))
        guess[2 * x + 1] = lesser(lesser(s[3] - s[0], s[7] - s[4]), inner)
    for x in range(len(usual)):
        usual[x] += pace * known(guess[2 * x + 1] - usual[x], 0.0)
        guess[2 * x], guess[2 * x + 1] = guess[2 * x], _HALF * guess[2 * x + 1] + _USUAL * usual[x]


@kernel
def guess_by_direction(scene: Array, rows: Rows, guess: Array) -> None:
    """Expect what continues the edges and lines around."""
    for x in range(len(guess) // 2):
        expected, spread = predict(scene, rows, x)
        guess[2 * x], guess[2 * x + 1] = expected, _ALONG * spread
