"""MessagePack for plain data: numbers, text, lists, dicts, arrays and the stream types. Never code."""

import dataclasses
import math
from typing import Any

import msgpack
import numpy as np

from streamfilt.stream import END, Array, Block, Event, StreamInfo
from streamfilt.stream.extras import Text

_ARRAY, _DTYPE, _TUPLE, _END, _RECORDS = 1, 2, 3, 8, 9
# Stored data depends on these codes and on the names of each class's fields.
_CODES: dict[type, int] = {Text: 4, Event: 5, StreamInfo: 6, Block: 7}
_CLASSES = {code: cls for cls, code in _CODES.items()}


def pack(value: object) -> bytes:
    packed: bytes = msgpack.packb(value, default=_encode, strict_types=True)
    return packed


def unpack(packed: bytes | memoryview) -> Any:
    """The value that `pack` was given, with writable arrays. Raises `ValueError` for other bytes."""
    try:
        return msgpack.unpackb(packed, ext_hook=_decode, strict_map_key=False)
    except (AttributeError, TypeError, KeyError, RecursionError, msgpack.UnpackException) as error:
        raise ValueError(f"malformed data: {error}") from error


def _array_from(buffer: bytes | memoryview, dtype: str, shape: list[int]) -> Array:
    """An array over `buffer`, without a copy, after checking that the three agree."""
    array = np.frombuffer(buffer, _plain_dtype(dtype))
    if array.size != math.prod(shape):
        raise ValueError(f"{array.size} values do not make an array of shape {shape}")
    return array.reshape(shape)


def _plain_dtype(name: str) -> np.dtype[Any]:
    dtype = np.dtype(name)
    if dtype.kind not in "biufcMm":
        raise ValueError(f"arrays of type {dtype} are not plain data")
    return dtype


def _encode(value: Any) -> object:
    if isinstance(value, np.ndarray) and value.dtype.names:
        columns = {name: value[name] for name in value.dtype.names}
        return msgpack.ExtType(_RECORDS, pack([columns, list(value.shape), value.dtype.isalignedstruct]))
    if isinstance(value, np.ndarray):
        dtype = _plain_dtype(value.dtype.str).str
        return msgpack.ExtType(_ARRAY, pack([value.tobytes(), dtype, list(value.shape)]))
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.dtype):
        return msgpack.ExtType(_DTYPE, value.str.encode())
    if isinstance(value, tuple):
        return msgpack.ExtType(_TUPLE, pack(list(value)))
    if value is END:
        return msgpack.ExtType(_END, b"")
    if type(value) in _CODES:
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return msgpack.ExtType(_CODES[type(value)], pack(fields))
    raise TypeError(f"{type(value).__name__} is not plain data (numbers, text, arrays, lists and dicts)")


def _records(columns: dict[str, Array], shape: list[int], aligned: bool) -> Array:
    """A structured array, from the values of each field."""
    if any(list(values.shape[: len(shape)]) != shape for values in columns.values()):
        raise ValueError(f"these fields do not make records of shape {shape}")
    fields = [(name, values.dtype, values.shape[len(shape) :]) for name, values in columns.items()]
    records = np.zeros(shape, np.dtype(fields, align=aligned))
    for name, values in columns.items():
        records[name] = values
    return records


def _decode(code: int, packed: bytes) -> object:
    if code == _ARRAY:
        return _array_from(*unpack(packed)).copy()
    if code == _RECORDS:
        return _records(*unpack(packed))
    if code == _DTYPE:
        return _plain_dtype(packed.decode())
    if code == _TUPLE:
        return tuple(unpack(packed))
    if code == _END:
        return END
    return _CLASSES[code](**unpack(packed))
