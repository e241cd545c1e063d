"""Why a value is flagged, and what the user has said of its channel."""

from typing import Any

import numpy as np

from streamfilt_nodes.kernels.samples.memory import fields

# The order matters. Up to `DOUBTFUL` a value is learnt, and below it a fill may rest on it.
GOOD, TOO_FAST, SUSPECT_RANGE, DOUBTFUL = range(4)
FLAT, OUTSIDE, AT_ZERO, STUCK, RAIL, FROZEN, FLAT_FAIL = range(4, 11)
# These are filled in short runs alone, and the rest in runs of up to `max_gap`.
DROPOUT, ERROR_CODE = 11, 12
SPIKE, OUT_OF_RANGE, FILL_VALUE, GAP = range(13, 17)
EMPTY = 17
"""A row that is not the channel's own, in a sparse table."""

_SPIKE, _MISSING, _SUSPECT = 1, 4, 16  # the flags
REASONS = {
    TOO_FAST: ("rate of change", "suspect", _SUSPECT),
    SUSPECT_RANGE: ("suspect range", "suspect", _SUSPECT),
    DOUBTFUL: ("jump", "suspect", _SUSPECT),
    FLAT: ("flat line", "suspect", _SUSPECT),
    OUTSIDE: ("far outside", "suspect", _SUSPECT),
    AT_ZERO: ("drop to zero", "suspect", _SUSPECT),
    STUCK: ("stuck", "suspect", _SUSPECT),
    RAIL: ("rail", "suspect", _SUSPECT),
    FROZEN: ("stuck", "fault", _SPIKE),
    FLAT_FAIL: ("flat line", "fault", _SPIKE),
    DROPOUT: ("dropout", "missing", _MISSING),
    ERROR_CODE: ("error code", "spike", _SPIKE),
    SPIKE: ("spike", "spike", _SPIKE),
    OUT_OF_RANGE: ("out of range", "fault", _SPIKE),
    FILL_VALUE: ("fill value", "missing", _MISSING),
    GAP: ("gap", "missing", 0),
}
"""The words for each reason, the type of its event, and the flag that it adds."""
FLAGS = np.array([REASONS.get(reason, (0, 0, 0))[2] for reason in range(EMPTY + 1)], np.uint8)

UNKNOWN, LEVEL, ANGLE, AMOUNT, TOTAL, CODE, VECTOR = range(7)
KINDS = ("unknown", "level", "angle", "amount", "total", "code", "vector")

Rules = Any
"""One record of `RULES`."""

RULES = np.dtype(
    [
        # `kind` is what the user said, and `hint` what the name suggests. `tests` has a bit for each reason.
        # With `marks`, values that could not be judged get a flag that says so.
        *fields(np.int64, "kind hint tests max_gap is_integer marks"),
        # `odds` are the log odds of damage above which a jump is a spike; `error` is the type's precision.
        *fields(np.float64, "gate odds error"),
    ]
)
