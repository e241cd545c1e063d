"""Serial ports, through pyserial."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streamfilt.node import InputError, RunError, import_extra
from streamfilt_nodes.io.transports.address import Address
from streamfilt_nodes.io.transports.base import POLL_SECONDS
from streamfilt_nodes.io.transports.retry import FeedInlet, StreamFeedOutlet, log

# Silence for this long after opening shows that no record was under way. USB adapters hold bytes for 16 ms.
_SETTLE_SECONDS = 0.05
_SETTLE_BITS = 30

if sys.platform == "win32":
    _SettingError = OSError
else:
    from termios import error as _SettingError  # noqa: N812


class SerialInlet(FeedInlet):
    """It locks the port, since two readers would each get some of the bytes."""

    breaks_anywhere = True
    _has_opened = False

    def _session(self) -> Iterator[bytes]:
        try:
            opened = _open(self._address, exclusive=True)
        except BlockingIOError:
            if self._has_opened:
                raise ConnectionError("another program has taken the port") from None
            raise InputError(f"cannot open {self.name}: another program is reading it") from None
        with opened as port:
            self._has_opened = True
            time.sleep(_SETTLE_SECONDS + _SETTLE_BITS / self._address.settings.baud)
            self.midstream = port.in_waiting > 0
            log.info("%s: connected", self.name)
            self._health.connected()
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
        try:
            self._port.flush()
        except _SettingError as error:
            raise RunError(
                f"the end of the output may not have reached {self.name}: {error.args[-1]}"
            ) from None
        finally:
            self._port.close()

    def abort(self) -> None:
        self._port.close()


def _open(address: Address, exclusive: bool | None = None) -> Any:
    serial = import_extra("serial", "serial")
    bits, parity, stop_bits = list(address.settings.framing)
    try:
        return serial.Serial(
            address.path,
            address.settings.baud,
            int(bits),
            parity,
            int(stop_bits),
            POLL_SECONDS,
            exclusive=exclusive,
        )
    except ValueError as error:
        raise InputError(f"cannot open {address.url}: {error}") from None
    except serial.SerialException as error:
        if Path(address.path).is_file():
            raise InputError(f"cannot open {address.url}: it is a file, not a serial port") from None
        raise (OSError(error.errno, os.strerror(error.errno)) if error.errno else OSError(error)) from None
    except _SettingError as error:
        if error.args[0] != errno.EINVAL:
            raise OSError(*error.args) from None
        settings = f"{address.settings.framing} at {address.settings.baud} baud"
        raise InputError(f"cannot open {address.url}: the port refuses {settings}") from None
