"""The QARTOD tests whose limits the user sets. A value that fails is a `SPIKE`, which `write` codes as 4."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import model_validator

from streamfilt.node import param
from streamfilt_nodes.detectors.long_faults import _ScreenDetector
from streamfilt_nodes.windows.channel_settings import Bounds, ChannelSettings, FlatRows


class _LimitDetector(_ScreenDetector):
    limits: ClassVar[tuple[str, ...]]
    """The parameters that are also settings of a channel, which then override them."""

    def _settings(self, given: dict[str, Any]) -> ChannelSettings:
        own = {name: given.get(name, getattr(self, name)) for name in self.limits}
        return super()._settings(given).model_copy(update=own)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if problem := self._settings({}).contradiction():
            raise ValueError(problem)
        return self


class RangeDetector(_LimitDetector):
    """QARTOD's gross range test: a value outside `range` fails, and one outside `suspect_range` is `SUSPECT`.

    It finds what the instrument cannot read, however it came there, and nothing within the limits.

    Source: U.S. IOOS, QARTOD manuals for real-time quality control.
    """

    positional = ("range",)
    limits = ("range", "suspect_range")

    range: Annotated[Bounds | None, param("Lowest and highest possible value; either may be null.")] = None
    suspect_range: Annotated[Bounds | None, param("Lowest and highest value that is to be expected.")] = None


class RateOfChangeDetector(_LimitDetector):
    """QARTOD's rate of change test: a value is `SUSPECT` if `|x − x_before| > max_rate · Δt`.

    It finds steps as well as spikes, but also flags the good value after a spike. An angle changes the
    short way round. A value that follows a bad one or a break passes.

    Source: U.S. IOOS, QARTOD manuals for real-time quality control.
    """

    positional = ("max_rate",)
    limits = ("max_rate",)

    max_rate: Annotated[
        Annotated[float, param("", gt=0)] | None,
        param("Fastest real change in a second, or in a row if the stream has no time.", unit="data units"),
    ] = None


class FlatLineDetector(_LimitDetector):
    """QARTOD's flat line test: flag a value that ends a run whose spread is at most `flat_tolerance`.

    Unlike `stuck_detector`, it finds a sensor that is stuck from the start or that still flickers, and it
    spares no channel that rests. The values that begin a run pass.

    Source: U.S. IOOS, QARTOD manuals for real-time quality control.
    """

    positional = ("flat_rows",)
    limits = ("flat_rows", "flat_tolerance")

    flat_rows: Annotated[
        FlatRows | None, param("Lengths from which a run is suspect, and fails.", unit="rows")
    ] = (3, 5)
    flat_tolerance: Annotated[float, param("Largest spread that is flat.", unit="data units", ge=0)] = 0.0
