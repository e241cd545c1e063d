"""Finds the space packets of one APID in a run of bytes, and finds them again after damage."""

import math
import re
import struct

import numpy as np

from streamfilt.node import Array
from streamfilt_nodes.io.transports.skips import Skips

SEQUENCE_BITS = 14

_HEADER = struct.Struct(">HHH")  # version, type and APID; sequence; length less 7
_APID_MASK = _IDLE = 0x7FF
_LISTED_APIDS = 8
_PATIENCE = 100  # packets passed over before a warning that none is wanted


def sequence_counts(packets: Array) -> Array:
    counts: Array = (packets[:, 2].astype(np.int64) << 8 | packets[:, 3]) % (1 << SEQUENCE_BITS)
    return counts


class Packets:
    """Packets have no mark at their start, so a corrupt length could swallow hundreds of good ones.

    Hence a header that is not the expected one is believed only if none that is lies within its packet.
    """

    def __init__(self, apid: int | None, size: int, margins: tuple[int, int], skips: Skips) -> None:
        self.apid = apid
        self.position = 0
        """How many bytes have been dealt with."""
        self._size, (self._prefix, self._suffix), self._skips = size, margins, skips
        self._buffer = b""
        self._others: dict[int, int] = {}  # the size of the first packet of each APID that was passed over
        self._patience: float = _PATIENCE
        self._astray = False
        self._expected: re.Pattern[bytes] | None = None
        self._usual_size = 0
        if apid is not None:
            self._expect(apid, size)

    def feed(self, chunk: bytes, last: bool = False) -> Array:
        """The first `size` bytes of each packet that is now whole. `last` says that no more follows on."""
        data, at, found = self._buffer + chunk, 0, []
        while (start := at + self._prefix) + _HEADER.size <= len(data):
            identity, _, length = _HEADER.unpack_from(data, start)
            apid, size = identity & _APID_MASK, length + 7
            stop = start + size + self._suffix
            usual = (apid, size) == (self.apid, self._usual_size)
            if identity >> 13:
                at = self._stray(at, at + 1)
            elif not usual and (within := self._expected_within(data, start, stop)):
                at = self._stray(at, within - self._prefix)
            elif stop + (0 if usual or last or not self._expected else self._prefix + 5) > len(data):
                break
            else:
                if usual or self._is_wanted(apid, size, at):
                    found.append(data[start : start + self._size])
                    self._astray, self._patience = False, math.inf
                at = stop
        self._buffer, self.position = data[at:], self.position + at
        return np.frombuffer(b"".join(found), np.uint8).reshape(-1, self._size)

    def drop_rest(self) -> int:
        """Forget the packet that is not whole, and say how many bytes it had."""
        rest, self._buffer = len(self._buffer), b""
        self.position += rest
        return rest

    def describe_search(self) -> str:
        """What was looked for in vain, and what came instead."""
        wanted = f"of {self._size} bytes"
        if self.apid is not None:
            wanted = f"with APID {self.apid} and {self._size} bytes or more"
        seen = [f"{apid} ({size} bytes)" for apid, size in self._others.items()]
        listed = ", ".join(seen[:_LISTED_APIDS]) + " and more" * (len(seen) > _LISTED_APIDS)
        return f"no packet {wanted}, as the fields need" + f"; give apid: it has {listed}" * bool(seen)

    def _expect(self, apid: int, size: int) -> None:
        firsts = bytes(flags << 3 | apid >> 8 for flags in range(4))
        low, length = bytes([apid & 0xFF]), (size - 7).to_bytes(2)
        pattern = b"[%s]%s..%s" % (re.escape(firsts), re.escape(low), re.escape(length))
        self.apid, self._usual_size, self._expected = apid, size, re.compile(pattern, re.DOTALL)

    def _expected_within(self, data: bytes, start: int, stop: int) -> int | None:
        match = self._expected and self._expected.search(data, start + 1, stop + self._prefix + 5)
        return match.start() if match else None

    def _is_wanted(self, apid: int, size: int, at: int) -> bool:
        if (apid == self.apid and size >= self._size) or (
            self.apid is None and size == self._size and apid != _IDLE
        ):
            self._expect(apid, size)
            return True
        if apid == self.apid:
            self._report(at, f"a packet has {size} bytes, but the fields need {self._size}; skipped")
        self._others.setdefault(apid, size)
        self._patience -= 1
        if not self._patience:
            self._report(at, f"so far {self.describe_search()}")
        return False

    def _stray(self, at: int, resume: int) -> int:
        if not self._astray:
            self._report(at, "no packet starts here; skipping to the next")
        self._astray = True
        return resume

    def _report(self, at: int, cause: str) -> None:
        self._skips.report(f"byte {self.position + at:,}", cause)
