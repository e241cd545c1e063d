"""Serial ports, through pyserial."""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streamfilt.node import InputError, import_extra
from streamfilt_nodes.io.transports.address import Address
from streamfilt_nodes.io.transports.base import POLL_SECONDS
from streamfilt_nodes.io.transports.retry import FeedInlet, StreamFeedOutlet, log

# Silence for this long after opening shows that no record was under way. USB adapters hold bytes for 16 ms.
_SETTLE_SECONDS = 0.05
_SETTLE_BITS = 30


class SerialInlet(FeedInlet):
    def _session(self) -> Iterator[bytes]:
        with _open(self._address) as port:
            time.sleep(_SETTLE_SECONDS + _SETTLE_BITS / self._address.settings.baud)
            self.midstream = port.in_waiting > 0
            log.info("%s: connected", self.name)
            while True:
                yield port.read(port.in_waiting or 1)


class SerialOutlet(StreamFeedOutlet):
    def _connect(self) -> None:
        self._port = _open(self._address)

    def _write(self, data: bytes) -> None:
        self._port.write(data)

    def _disconnect(self) -> None:
        self._port.close()

    def close(self) -> None:
        self._port.flush()
        self._port.close()

    def abort(self) -> None:
        self._port.close()


def _open(address: Address) -> Any:
    serial = import_extra("serial", "serial")
    bits, parity, stop_bits = list(address.settings.framing)
    try:
        return serial.Serial(
            address.path, address.settings.baud, int(bits), parity, int(stop_bits), POLL_SECONDS
        )
    except ValueError as error:
        raise InputError(f"cannot open {address.url}: {error}") from None
    except serial.SerialException as error:
        if Path(address.path).is_file():
            raise InputError(f"cannot open {address.url}: it is a file, not a serial port") from None
        raise OSError(os.strerror(error.errno) if error.errno else str(error)) from None
