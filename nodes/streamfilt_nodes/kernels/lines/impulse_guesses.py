"""What each pixel of a row is expected to be, and how far off that may be."""

from functools import reduce

from streamfilt_nodes.kernels.compile.lanes import Lanes, clip, is_known, known, lesser, sort, where
from streamfilt_nodes.kernels.compile.stencil import Named, Planes, Total, stencil
from streamfilt_nodes.kernels.lines.directions import predict
from streamfilt_nodes.kernels.lines.impulse_survey import DOUBT, GUESS, SCENE, SPREAD, USUAL
from streamfilt_nodes.kernels.lines.planes import VALUES, neighbours

# What a spread is made of.
_RANKS = 0.57  # the range of the four neighbours that agree best
_USUAL = 0.18  # that range in the last few rows
_CHANGE = 0.0055  # the change along the directions of the prediction

_LARGEST_ERROR = 15.0  # spreads


@stencil
def admit(planes: Planes) -> None:
    """Start a row of the scene from its values. An unknown one takes the value above it, or one beside it."""
    values = planes[VALUES]
    beside = (values[0, dx] for dx in (1, -1, 2, -2, 3, -3))
    planes[SCENE].here = reduce(known, [values.here, planes[SCENE][-1, 0], *beside])
    planes[DOUBT].here = 0


@stencil
def guess_by_rank(planes: Planes, columns: Planes, facts: Named, pace: Lanes) -> Total:
    """Expect the median of the eight neighbours. `USUAL` follows at this `pace`; return its sum.

    Where impulses lean to one side, a rank on the other side takes the median's place.
    """
    ranks, usual = sort(neighbours(planes[SCENE].mirrored())), columns[USUAL]
    low, middle, high = (0.5 * (ranks[k] + ranks[k + 1]) for k in (1, 3, 5))
    lean = facts["lean"]
    columns[GUESS].here = middle + clip(lean, 0, 1) * (low - middle) + clip(-lean, 0, 1) * (high - middle)
    closest = reduce(lesser, (ranks[k + 3] - ranks[k] for k in range(5)))
    usual.here += pace * known(closest - usual.here, 0)
    columns[SPREAD].here = _RANKS * closest + _USUAL * usual.here
    return planes.total(usual.here)


@stencil
def guess_by_direction(planes: Planes, columns: Planes, facts: Named) -> tuple[Total, Total]:
    """Expect what continues the edges and lines around.

    Sharp scenes err more than soft ones, so return the sum of trusted pixels' errors in spreads, and their
    number.
    """
    guess, change = predict(planes[SCENE].mirrored())
    spread = _CHANGE * change
    columns[GUESS].here, columns[SPREAD].here = guess, spread
    per_spread = 1 / (spread + facts["floor"])
    error = abs(planes[VALUES].here - guess) * per_spread
    trust = where(is_known(error), (1 - planes[DOUBT].here) * spread * per_spread, 0)
    return planes.total(trust * lesser(error, _LARGEST_ERROR)), planes.total(trust)
