"""Finds the space packets of some APIDs in a run of bytes, and finds them again after damage."""

import math
import re
import struct
from collections.abc import Iterable

import numpy as np

from streamfilt.node import Array
from streamfilt_nodes.io.formats.packets.options import PacketReadOptions
from streamfilt_nodes.io.transports.skips import Skips

SEQUENCE_BITS = 14

_HEADER = struct.Struct(">HHH")  # version, type and APID; sequence; length less 7
_APID_MASK = _IDLE = 0x7FF
_TELECOMMAND = 0x1000
_WHOLE = 0b11  # the sequence flags of a packet that is no segment; 01 is a first one, and 10 a last
_LISTED_APIDS = 8
_PATIENCE = 100  # packets passed over before a warning that none is wanted


def sequence_counts(packets: list[bytes]) -> Array:
    words = np.frombuffer(b"".join([packet[2:4] for packet in packets]), ">u2")
    return words.astype(np.int64) % (1 << SEQUENCE_BITS)


class Packets:
    """Packets have no mark at their start, so a corrupt length could swallow hundreds of good ones.

    Hence a header that is not the expected one is believed only if none that is lies within its packet.
    """

    def __init__(self, sizes: dict[int | None, int], options: PacketReadOptions, skips: Skips) -> None:
        """`sizes` has the least size of each wanted APID. `None` stands for the first with just that size."""
        self.position = 0
        """How many bytes have been dealt with."""
        self._sizes, self._skips = sizes, skips
        self._prefix, self._suffix = options.prefix_bytes, options.suffix_bytes
        self._least_sequence = 0 if options.ignore_sequence_flags else _WHOLE << SEQUENCE_BITS
        self._buffer = b""
        self._others: dict[int, int] = {}  # the size of the first packet of each APID that was passed over
        self._patience: float = _PATIENCE
        self._astray = False
        self._expected: re.Pattern[bytes] | None = None
        self._usual_sizes: dict[int, int] = {}
        self._expect({apid: size for apid, size in sizes.items() if apid is not None})

    def feed(self, chunk: bytes, last: bool = False) -> list[tuple[int, bytes]]:
        """Each wanted packet that is now whole, with its APID. `last` says that no more follows on."""
        data, at, found = self._buffer + chunk, 0, []
        while (start := at + self._prefix) + _HEADER.size <= len(data):
            identity, sequence, length = _HEADER.unpack_from(data, start)
            apid, size = identity & _APID_MASK, length + 7
            stop = start + size + self._suffix
            usual = self._usual_sizes.get(apid) == size
            if identity >> 13:
                at = self._stray(at, at + 1)
            elif not usual and (within := self._expected_within(data, start, stop)):
                at = self._stray(at, within - self._prefix)
            elif stop + (0 if usual or last or not self._expected else self._prefix + 5) > len(data):
                break
            else:
                if identity & _TELECOMMAND or sequence < self._least_sequence:
                    self._refuse(identity, size, at)
                elif usual or self._is_wanted(apid, size, at):
                    found.append((apid, data[start : start + size]))
                    self._astray, self._patience = False, math.inf
                at = stop
        self._buffer, self.position = data[at:], self.position + at
        return found

    def drop_rest(self) -> int:
        """Forget the packet that is not whole, and say how many bytes it had."""
        rest, self._buffer = len(self._buffer), b""
        self.position += rest
        return rest

    def describe_search(self, apids: Iterable[int | None]) -> str:
        """What was looked for in vain, and what came instead."""
        sizes = [(apid, self._sizes[apid]) for apid in apids]
        wanted = ", or ".join(
            f"of {size} bytes" if apid is None else f"with APID {apid} and {size} bytes or more"
            for apid, size in sizes
        )
        seen = [f"{apid} ({size} bytes)" for apid, size in self._others.items()]
        listed = ", ".join(seen[:_LISTED_APIDS]) + " and more" * (len(seen) > _LISTED_APIDS)
        return f"no packet {wanted}, as the fields need" + f"; give apid: it has {listed}" * bool(seen)

    def _expect(self, sizes: dict[int, int]) -> None:
        self._usual_sizes |= sizes
        headers = [_header_pattern(apid, size) for apid, size in self._usual_sizes.items()]
        self._expected = re.compile(b"|".join(headers), re.DOTALL) if headers else None

    def _expected_within(self, data: bytes, start: int, stop: int) -> int | None:
        match = self._expected and self._expected.search(data, start + 1, stop + self._prefix + 5)
        return match.start() if match else None

    def _refuse(self, identity: int, size: int, at: int) -> None:
        """A telecommand has another layout, and a segment only a part of one, though they share the APID."""
        if (apid := identity & _APID_MASK) not in self._sizes and self._sizes.get(None) != size:
            self._pass_over(apid, size, at)
        elif identity & _TELECOMMAND:
            self._report(at, f"a telecommand for APID {apid} is no row; skipped")
        else:
            hint = "if the sender leaves its flags unset, give ignore_sequence_flags"
            self._report(at, f"a segment of APID {apid} is no row; skipped ({hint})")

    def _is_wanted(self, apid: int, size: int, at: int) -> bool:
        if self._sizes.get(None) == size and apid != _IDLE:
            self._sizes = {apid: size}
        if size >= (least := self._sizes.get(apid, math.inf)):
            self._expect({apid: size})
            return True
        if apid in self._sizes:
            self._report(
                at, f"a packet of APID {apid} has {size} bytes, but the fields need {least}; skipped"
            )
        self._pass_over(apid, size, at)
        return False

    def _pass_over(self, apid: int, size: int, at: int) -> None:
        self._others.setdefault(apid, size)
        self._patience -= 1
        if not self._patience:
            self._report(at, f"so far {self.describe_search(self._sizes)}")

    def _stray(self, at: int, resume: int) -> int:
        if not self._astray:
            self._report(at, "no packet starts here; skipping to the next")
        self._astray = True
        return resume

    def _report(self, at: int, cause: str) -> None:
        self._skips.report(f"byte {self.position + at:,}", cause)


def _header_pattern(apid: int, size: int) -> bytes:
    firsts = bytes(flags << 3 | apid >> 8 for flags in range(4))
    low, length = bytes([apid & 0xFF]), (size - 7).to_bytes(2)
    return b"[%s]%s..%s" % (re.escape(firsts), re.escape(low), re.escape(length))
