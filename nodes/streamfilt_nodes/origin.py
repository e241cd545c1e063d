"""Typed views of `StreamInfo.origin`, and the one rule for when they still apply.

The engine carries `origin` as plain data, and recordings and checkpoints store it, so a key is never renamed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from streamfilt.node import NEW_ROWS, StreamInfo

FIXED = "fixed"
"""The extra that marks the values which a copy of their file never overwrites."""


@dataclass(frozen=True)
class Part:
    """Some keys of `origin`, one for each field."""

    under: ClassVar[str | None] = None
    """The key that holds these keys, if they are not at the top."""
    prefix: ClassVar[str] = ""

    @classmethod
    def keys(cls) -> dict[str, str]:
        return {field.name: cls.prefix + field.name for field in fields(cls)}

    @classmethod
    def load(cls, info: StreamInfo) -> Self:
        """As the reader left it, whatever has become of the stream since."""
        plain = info.origin.get(cls.under, {}) if cls.under else info.origin
        return cls(**{name: plain[key] for name, key in cls.keys().items() if key in plain})

    def dump(self) -> dict[str, Any]:
        plain = {key: getattr(self, name) for name, key in self.keys().items()}
        return {self.under: plain} if self.under else plain


@dataclass(frozen=True)
class Provenance(Part):
    """Where `read` found the stream."""

    under = "source"

    place: bytes = b""
    live: bool | None = None
    channel: Sequence[Any] = ()
    """Of a feed."""


@dataclass(frozen=True)
class _AsRead(Part):
    under = "as_read"

    channels: tuple[str, ...]
    units: tuple[str, ...]
    width: int
    bands: int
    dtype: str
    rate: float | None
    recomputed: bool = False

    @classmethod
    def now(cls, info: StreamInfo) -> Self:
        return cls(
            tuple(info.channels), tuple(info.units), info.width, info.bands, info.dtype.name, info.rate
        )

    @classmethod
    def then(cls, info: StreamInfo) -> Self:
        """A stream with no note, as from an old checkpoint, counts as unchanged."""
        return cls.load(info) if cls.under in info.origin else cls.now(info)

    def onto(self, info: StreamInfo) -> StreamInfo:
        return replace(info, origin={**info.origin, **self.dump()})


class Kept(NamedTuple):
    """What is still as it was read."""

    channels: bool
    pixels: bool
    """Their number in a row, whatever their bands."""
    scale: bool
    dtype: bool
    rate: bool
    """And the rows themselves, with their extras."""

    @classmethod
    def by(cls, info: StreamInfo) -> "Kept":
        then, now = _AsRead.then(info), _AsRead.now(info)
        return cls(
            channels=(then.channels, then.width, then.bands) == (now.channels, now.width, now.bands),
            pixels=then.width // then.bands == now.width // now.bands,
            scale=not then.recomputed and then.units == now.units,
            dtype=then.dtype == now.dtype,
            rate=then.rate == now.rate and NEW_ROWS not in info.origin,
        )


@dataclass(frozen=True)
class Facts(Part):
    """What means the same to all formats."""

    format: str | None = None
    write_as: str | None = None
    """The format to write by default, if the one that was read cannot be written."""
    stored_type: str | None = None
    """The type in the file, which may differ from the stream's in width or byte order."""
    alpha: bool = False
    """The extra `alpha` has an opacity for each pixel."""
    fixed: bool = False
    """The extra `FIXED` has a mark for each value."""
    nodata: float | list[int] | None = None
    """The value, or the colour, that marks a pixel as missing."""
    decimals: Sequence[int] | None = None
    """If the values were only scaled: how many decimals that adds to each, and the fewest that they need."""
    geo: bool = False
    orientation: bool = False
    inverted: bool = False
    rate: bool = False
    """Like the three above, true if the file says this about how its values are meant."""

    @classmethod
    def of(cls, info: StreamInfo) -> Self:
        """Those that still hold."""
        facts, kept = cls.load(info), Kept.by(info)
        return replace(
            facts,
            stored_type=facts.stored_type if kept.scale else None,
            alpha=facts.alpha and kept.pixels,
            fixed=facts.fixed and all(kept),
            decimals=facts.decimals if kept.dtype else None,
            nodata=facts.nodata if kept.channels or not isinstance(facts.nodata, list) else None,
        )

    def dump(self) -> dict[str, Any]:
        return {
            key: value for key, value in super().dump().items() if value is not None and value is not False
        }

    def onto(self, info: StreamInfo) -> StreamInfo:
        others = {key: value for key, value in info.origin.items() if key not in self.keys()}
        return replace(info, origin=others | self.dump())


@dataclass(frozen=True)
class Saved(Part):
    """How a file was saved. Each format has its own."""

    formats: ClassVar[tuple[str, ...]]
    any_scale: ClassVar[bool] = False
    """It says nothing of what the values mean, so it holds for recomputed ones too."""

    @classmethod
    def came_with(cls, info: StreamInfo) -> bool:
        return Facts.load(info).format in cls.formats and (cls.under is None or cls.under in info.origin)

    @classmethod
    def of(cls, info: StreamInfo) -> Self | None:
        """The record, while the channels, their scale and the rate are the ones that were read."""
        kept = Kept.by(info)
        applies = kept.channels and kept.rate and (kept.scale or cls.any_scale)
        return cls.load(info) if applies and cls.came_with(info) else None


def note_as_read(info: StreamInfo, rate: float | None = None) -> StreamInfo:
    """Note what `Kept` compares with, and take any `rate` that the user gives. A replay keeps its note."""
    note = _AsRead.then(info)
    if rate:
        note, info = replace(note, rate=rate) if Kept.by(info).rate else note, replace(info, rate=rate)
    return note.onto(info)


def recomputed(info: StreamInfo, nodata: float | None = None) -> StreamInfo:
    """For the `describe` of a node whose values are not on its input's scale. Writers then keep all digits.

    `nodata` is what the node makes of the input's no-data value, if that is still one value of its own.
    """
    info = replace(_AsRead.then(info), recomputed=True).onto(info)
    return replace(Facts.load(info), nodata=nodata, decimals=None).onto(info)


def scaled(info: StreamInfo, gain: float, offset: float, nodata: float | None) -> StreamInfo:
    """As `recomputed`, for `gain · x + offset`, whose exact result has a known number of decimals."""
    before, info = (0, 0) if Kept.by(info).scale else Facts.load(info).decimals, recomputed(info, nodata)
    if before is None or not np.isfinite([gain, offset]).all():
        return info
    added, fewest = (-int(Decimal(repr(one)).normalize().as_tuple().exponent) for one in (gain, offset))
    return replace(Facts.load(info), decimals=[before[0] + added, max(before[1] + added, fewest)]).onto(info)


def retyped(info: StreamInfo, dtype: str) -> StreamInfo:
    """The stream in a type that writers must keep, whichever the input was stored in."""
    return replace(Facts.load(info), stored_type=None).onto(replace(info, dtype=np.dtype(dtype)))


def float_type(info: StreamInfo) -> str:
    return "float32" if info.dtype == np.float32 else "float64"


def computed(info: StreamInfo) -> StreamInfo:
    """The stream of values that were worked out anew, in its `float_type`."""
    return replace(retyped(recomputed(info), float_type(info)), value_range=None)


def of_flags(info: StreamInfo) -> StreamInfo:
    """The stream of the flags, for which nothing holds that was said of the values."""
    info = replace(retyped(info, "uint8"), value_range=None)
    info = replace(_AsRead.then(info), dtype="uint8", units=tuple(info.units), recomputed=False).onto(info)
    return replace(Facts.load(info), alpha=False, fixed=False, inverted=False, nodata=None).onto(info)


def saved_like(info: StreamInfo, file: StreamInfo) -> StreamInfo:
    """A stream of several files as it is now, with the way in which one of them was saved."""
    note, now, own = _AsRead.then(info), Facts.load(info), Facts.load(file)
    own = replace(own, stored_type=now.stored_type and own.stored_type)
    if note.recomputed:
        own = replace(own, nodata=now.nodata, decimals=now.decimals if Kept.by(file).scale else None)
    if not Kept.by(file).scale:
        note = replace(note, recomputed=True)
    return note.onto(own.onto(replace(info, origin=file.origin, clock=file.clock)))
