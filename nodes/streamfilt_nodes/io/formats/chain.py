"""Several streams, one after another, as one."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from streamfilt.node import Block, InputError, StreamInfo, series
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.origin import Facts


class Chain:
    """Numbers the rows of its parts in one sequence, with a break after each part."""

    def __init__(self) -> None:
        self.info: StreamInfo | None = None
        self.rows = 0
        self._input_rows: int | None = None
        self._first_name = ""
        self._extras: set[tuple[str, object]] | None = None

    def add(self, name: str, part: Iterable[StreamInfo | Block]) -> Iterator[StreamInfo | Block]:
        """The part's blocks, and the info if it is the first part."""
        offset, input_rows = self.rows, self._input_rows
        for item in part:
            if isinstance(item, Block):
                self._check_extras(name, item)
                item = series.continued(item, input_rows)
                self.rows, self._input_rows = (
                    offset + item.stop,
                    series.input_stop(item, self._input_rows),
                )
                yield shifted(item, offset) if offset else item
            elif self.info is None:
                self.info, self._first_name = item, name
                yield item
            elif _layout(item) != _layout(self.info):
                raise InputError(
                    f"{name} ({_layout(item)}) cannot follow {self._first_name} ({_layout(self.info)}) "
                    "in one stream: run them one at a time"
                )
        if self.info:
            yield Block.empty(self.rows, self.info, ends=True)

    def _check_extras(self, name: str, block: Block) -> None:
        if not block.rows:
            return
        extras = {(key, getattr(extra, "shape", ())[1:]) for key, extra in block.extras.items()}
        if self._extras is None:
            self._extras = {*extras}
        if odd := extras ^ self._extras:
            raise InputError(
                f"{name} cannot follow {self._first_name} in one stream, since their rows differ in "
                f"'{min(key for key, _ in odd)}': run them one at a time"
            )


def shifted(block: Block, offset: int) -> Block:
    """The block with its rows numbered from `offset` further on."""
    events = tuple(replace(event, row=event.row + offset) for event in block.events)
    return replace(block, start=block.start + offset, events=events)


def _layout(info: StreamInfo) -> str:
    """All that parts must share, in words."""
    facts, table = Facts.load(info), TextTable.load(info)
    traits = [
        str(info),
        facts.alpha and "with alpha",
        facts.rate and f"at {info.rate:g} Hz",
        info.value_range and f"up to {info.value_range[1]:.10g}",
        *info.channels,
        *(f"{name} unfiltered" for name in table.columns if name not in info.channels),
        table.separator and f"parted by {table.separator.decode()!r}",
    ]
    return ", ".join(str(trait) for trait in traits if trait)
