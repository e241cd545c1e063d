"""The conformance suite catches each fault that it claims to."""

import numpy as np
import pytest

from streamfilt.node import Detector, Repairer, WindowFilter
from streamfilt.testing import check_node

_HIDDEN = {}


class Sound(WindowFilter):
    window: int = 3

    def apply(self, rows, out):
        out[:] = np.where(np.isfinite(rows.data), rows.data, 0)[rows.centre]


class UsesBlockMean(Sound):
    def apply(self, rows, out):
        out[:] = rows.data.mean()


class PeeksAhead(Sound):
    def apply(self, rows, out):
        out[:] = rows.data[np.minimum(np.arange(len(out)) + 3, len(rows.data) - 1)]


class WritesToInput(Sound):
    window: int = 1

    def apply(self, rows, out):
        out[:] = rows.data[:] = 0


class HidesState(Sound):
    def apply(self, rows, out):
        seen = _HIDDEN.setdefault(rows, [0])
        out[:] = np.arange(seen[0], seen[0] + len(out))[:, None]
        seen[0] += len(out)


class KeepsObjects(Sound):
    def start(self, info):
        return {"thing": object()}


class SpreadsNan(Sound):
    def apply(self, rows, out):
        out[:] = rows.data[:-2]


class EmitsPerCall(Sound):
    def apply(self, rows, out):
        super().apply(rows, out)
        rows.emit(rows.start, "call")


class RepairsSilently(Repairer):
    def repair(self, rows, out, flags):
        out[flags > 0] = 0


class DetectorRepairs(Detector):
    def detect(self, rows, flags):
        flags |= 8


def test_a_sound_node_passes():
    assert check_node(Sound()) is None


@pytest.mark.parametrize(
    ("cls", "message"),
    [
        (UsesBlockMean, "in blocks of"),
        (PeeksAhead, "the data differ"),
        (WritesToInput, "wrote to its input"),
        (HidesState, "after saving and restoring"),
        (KeepsObjects, "cannot be saved"),
        (SpreadsNan, "spread"),
        (EmitsPerCall, "events or metrics differ"),
        (RepairsSilently, "without marking it"),
        (DetectorRepairs, "marked a value as repaired"),
    ],
)
def test_a_faulty_node_fails_with_its_fault(cls, message):
    with pytest.raises(AssertionError, match=message):
        check_node(cls(), kinds=["samples"], dtypes=["float64"])
