from dataclasses import replace
from typing import Annotated

from pydantic import field_validator

from streamfilt.node import Block, Context, RowNode, State, StreamInfo, param
from streamfilt_nodes.channels.columns import column_of, drawn_from
from streamfilt_nodes.origin import Facts, recomputed


class Select(RowNode):
    """Pick channels, put them in order, and rename them. Each keeps its values, flags and unit.

    `[b, a]` picks two, and `{ax: "X (g)"}` gives one a new name. Channels that have no names go by their
    numbers, from 0.
    """

    kinds = ("samples",)
    takes_complex = True
    positional = ("channels",)

    channels: Annotated[
        tuple[str, ...] | dict[str, str], param("The names to keep, or each new name with its old one.")
    ]

    @field_validator("channels")
    @classmethod
    def _check_names(cls, channels: tuple[str, ...] | dict[str, str]) -> tuple[str, ...] | dict[str, str]:
        if not channels or len(set(channels)) < len(channels):
            raise ValueError("must name at least one channel, and none twice")
        return channels

    def _columns(self, info: StreamInfo) -> list[int]:
        old = self.channels.values() if isinstance(self.channels, dict) else self.channels
        return [column_of(name, info) for name in old]

    def describe(self, info: StreamInfo) -> StreamInfo:
        columns = self._columns(info)
        units = tuple(info.units[column] for column in columns) if info.units else ()
        if [*map(info.channel, columns)] != [*self.channels]:
            # A writer would otherwise round a channel to the digits of the one whose name it has taken.
            nodata = Facts.of(info).nodata
            info = recomputed(info, None if isinstance(nodata, list) else nodata)
        return replace(info, width=len(columns), channels=tuple(self.channels), units=units)

    def start(self, info: StreamInfo) -> State:
        return {"columns": self._columns(info)}

    def transform(self, block: Block, run: Context) -> Block:
        columns = run.state["columns"]
        return drawn_from(block, block.data.take(columns, axis=1), [[column] for column in columns])
