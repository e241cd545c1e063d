"""CURVE keys on disk: `NAME.secret` stays on its worker's machine, and `NAME.public` goes to its peers."""

import os
import stat
from pathlib import Path

import zmq
from zmq.utils import z85

from streamfilt.errors import InputError

_KEY_LENGTH = 40  # in Z85, ZeroMQ's text form
_LOCAL = ".local"  # no worker can have this name


def default_folder() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or "~/.config").expanduser() / "streamfilt" / "keys"


def make_keys(folder: Path, name: str) -> bool:
    """Make a worker's pair of keys, readable by their owner alone. Says `False` if it has them already."""
    public_key, secret_key = zmq.curve_keypair()
    draft, secret = folder / f"{name}.{os.getpid()}.new", folder / f"{name}.secret"
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if secret.exists():
            return False
        _write_private(draft, secret_key)
        secret.hardlink_to(draft)  # whole, and never over one that another process has just made
        _write_private(folder / f"{name}.public", public_key)
    except FileExistsError:
        return False
    except OSError as error:
        raise InputError(f"cannot write keys in {folder}: {error.strerror}") from None
    finally:
        if folder.is_dir():
            draft.unlink(missing_ok=True)
    return True


def read_secret_key(folder: Path, name: str) -> bytes:
    path = folder / f"{name}.secret"
    key = _read(path, f"make it on this machine with `streamfilt keys {name}`")
    if path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        raise InputError(f"{path} is open to other users: run chmod 600 on it")
    return key


def read_public_key(folder: Path, name: str) -> bytes:
    return _read(folder / f"{name}.public", f"copy it from the machine of worker '{name}'")


def local_secret_key(folder: Path) -> bytes:
    """The key that all of one user's workers on this machine share. It is made when first needed."""
    make_keys(folder, _LOCAL)
    return read_secret_key(folder, _LOCAL)


def _write_private(path: Path, key: bytes) -> None:
    with open(path, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(key + b"\n")


def _read(path: Path, remedy: str) -> bytes:
    try:
        key = path.read_bytes().decode("utf-8-sig", "replace").strip().encode()
    except OSError as error:
        raise InputError(
            f"cannot read the key {path}: {error.strerror}; {remedy}, or give --insecure"
        ) from None
    if len(key) != _KEY_LENGTH or not set(key) <= set(z85.Z85CHARS):
        raise InputError(f"{path} is not a key; {remedy}")
    return key
