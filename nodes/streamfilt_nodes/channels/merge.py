from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import field_validator

from streamfilt.node import Block, Context, Pairing, StreamInfo, TimeJoin, param
from streamfilt_nodes.channels.columns import names_of
from streamfilt_nodes.durations import Duration
from streamfilt_nodes.origin import recomputed, retyped


class Merge(TimeJoin):
    """Add to each row of `main` the latest row of `other` that is not later, as pandas' `merge_asof`.

    The two may have any rates, widths and types. Every row of `main` passes, with its time and its events.
    Where `other` has no row within `tolerance`, its channels are NaN and missing, and an `unmatched` event
    marks the first such row. A name that both have gets `_other` added. Times must rise: a row of `other`
    that goes back in time is left out.

    A row leaves once `other` has passed its time or has ended, so files always give the same bytes. For a
    live `other` it waits at most `wait`, and then goes with what has come. If `other` may be down at the
    start, name its `channels`. Otherwise the first rows wait for `tolerance` more, or a minute, and the
    stream then goes on without those columns for good.
    """

    kinds = ("samples",)
    inputs = ("main", "other")
    takes_complex = True

    tolerance: Annotated[
        Duration | None, param("How much older the row of `other` may be, as in 10s. Null is any.", unit="s")
    ] = None
    wait: Annotated[
        Duration, param("The longest wait for a live `other`, by the machine's clock.", unit="s")
    ] = 5.0
    channels: Annotated[tuple[str, ...], param("Those to take of `other`. None named is all.")] = ()

    @field_validator("channels")
    @classmethod
    def _check_names(cls, channels: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(channels)) < len(channels):
            raise ValueError("must name no channel twice")
        return channels

    def pairing(self) -> Pairing:
        return Pairing(
            None if self.tolerance is None else float(self.tolerance), float(self.wait), self.channels
        )

    def describe_joined(self, info: StreamInfo, others: Mapping[str, StreamInfo]) -> StreamInfo:
        if not (other := others.get("other")):
            return info
        names = names_of(info)
        for name in names_of(other):
            while name in names:
                name += "_other"
            names.append(name)
        units = [unit for one in (info, other) for unit in one.units or [""] * one.width]
        return replace(
            retyped(recomputed(info), _common_type(info.dtype, other.dtype).name),
            width=len(names),
            channels=tuple(names),
            units=tuple(units) if any(units) else (),
            value_range=None,
        )

    def transform(self, block: Block, run: Context) -> Block:
        if (other := run.others.get("other")) is None:
            return block
        data = np.hstack([block.data, other.data], dtype=_common_type(block.data.dtype, other.data.dtype))
        flags, extras = np.hstack([block.all_flags(), other.all_flags()]), dict(block.extras)
        if (truth := extras.get("truth")) is not None:
            extras["truth"] = np.hstack([np.asarray(truth), np.zeros(other.data.shape, np.bool_)])
        return replace(block, data=data, flags=flags if flags.any() else None, extras=extras)


def _common_type(one: np.dtype, other: np.dtype) -> np.dtype:
    """It holds both exactly, and NaN."""
    return np.result_type(one, other, np.float32)
