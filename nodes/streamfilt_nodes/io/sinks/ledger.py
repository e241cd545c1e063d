"""How far an output has come. With checkpoints, this is written down whenever a file begins or ends.

A file that is complete is never written again, and may be taken away at once. So the note may be ahead of
the checkpoint, and a resumed run passes over the rows and events in between.
"""

import os
from dataclasses import dataclass, field, replace
from typing import Self

from streamfilt.node import Block, Event, State, StreamInfo, Text, pack, unpack
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.sinks.rotation import Fill
from streamfilt_nodes.io.sinks.writers import Joint
from streamfilt_nodes.io.transports.file_outlets import write_durably, writing
from streamfilt_nodes.io.transports.resumable import Resumption
from streamfilt_nodes.origin import Facts

_NOTE = "ledger"
_BATCH = "parquet.batch"
_NEWS = ("health", "reopened")  # Such events tell of the moment, and a replay does not repeat them.


@dataclass
class File:
    """The file at hand."""

    name: bytes
    info: StreamInfo
    saved_as: list[str | None]
    """Its format and content."""
    joint: Joint | None = None
    merges: bool = False
    """Its rows are gathered apart, and join those under its name at the end."""
    is_own: bool = True
    """It holds nothing that this output did not write."""
    fill: Fill = field(default_factory=Fill)
    inode: int = 0
    mark: State | None = None
    size_at_rest: int | None = None
    """Its size when a stop left it whole."""

    def can_hold(self, info: StreamInfo) -> bool:
        return _columns(self.info) == _columns(info)


@dataclass
class Ledger:
    notes: int = 0
    rows: int = 0
    events: int = 0
    """Those that have been written; the next two count those among them that are yet to come again."""
    repeated_rows: int = 0
    repeated_events: int = 0
    file: File | None = None
    taken: dict[bytes, int] = field(default_factory=dict)
    """How many files have had each name."""
    last_time: float | None = None
    waiting: list[Event] = field(default_factory=list)
    """Events that came between two files."""
    batch: bytes = b""
    """The last batch of a Parquet input. Only its first row carries it, and later files need it too."""

    @classmethod
    def resumed(cls, resumption: Resumption, first: File) -> Self:
        """`first` is the only file that there could be under the first release, which kept no ledger."""
        mark, note = resumption.mark, resumption.folder / _NOTE
        if mark and _NOTE in mark:
            marked = cls._load(mark[_NOTE])
        elif mark or ((resumption.folder / "name").exists() and not note.exists()):
            marked = cls(file=replace(first, mark=mark), taken={first.name: 1})
        else:
            marked = cls()
        if not note.exists() or (noted := cls._load(unpack(note.read_bytes()))).notes <= marked.notes:
            return marked
        noted.repeated_rows = marked.repeated_rows + noted.rows - marked.rows
        noted.repeated_events = marked.repeated_events + noted.events - marked.events
        return noted

    @classmethod
    def _load(cls, plain: State) -> Self:
        plain = unpack(pack(plain))
        if file := plain["file"]:
            file = File(
                **file | {"fill": Fill(**file["fill"]), "joint": file["joint"] and Joint(*file["joint"])}
            )
        return cls(**plain | {"file": file})

    def mark(self) -> State:
        file = self.file
        plain = file and vars(file) | {"fill": vars(file.fill), "joint": file.joint and list(file.joint)}
        return {_NOTE: unpack(pack(vars(self) | {"file": plain}))}

    def write_down(self, resumption: Resumption | None) -> None:
        if resumption:
            self.notes += 1
            with writing(os.fspath(resumption.folder)):
                write_durably(resumption.folder / _NOTE, pack(self.mark()[_NOTE]))

    def count(self, block: Block) -> None:
        if isinstance(batches := block.extras.get(_BATCH), Text) and len(batches.buffer):
            self.batch = batches.buffer[batches.bounds[batches.bounds < batches.bounds[-1]][-1] :].tobytes()
        self.rows += block.rows
        self.events += len(_of_stream(block))

    def self_contained(self, block: Block) -> Block:
        """The block, with what its first row needs in order to be the first of a file."""
        if not isinstance(batches := block.extras.get(_BATCH), Text) or batches.bounds[1]:
            return block
        return replace(block, extras={**block.extras, _BATCH: Text.of([self.batch, *batches[1:]])})

    def unwritten(self, block: Block) -> Block | None:
        """What is new in a block, if anything."""
        if not (self.repeated_rows or self.repeated_events):
            return block
        rows = min(self.repeated_rows, block.rows)
        self.repeated_rows -= rows
        repeated = {*map(id, _of_stream(block)[: self.repeated_events])}
        self.repeated_events -= len(repeated)
        rest = replace(block.split(rows)[1], events=tuple(e for e in block.events if id(e) not in repeated))
        if rest.rows:
            self.repeated_events = 0  # Any that are left were lost with a power cut, and will not come.
        return rest if rest.rows or rest.events or (rest.ends and not self.repeated_rows) else None


def _columns(info: StreamInfo) -> list[object]:
    """All that rows must share to stand in one file."""
    table = TextTable.load(info)
    names = [[*group] for group in (info.channels, info.units, table.columns, table.filtered)]
    facts, as_typed = Facts.of(info), TextTable.of(info) is not None
    return [str(info), info.rate, facts.format, facts.stored_type, as_typed, table.separator, *names]


def _of_stream(block: Block) -> list[Event]:
    return [event for event in block.events if event.type not in _NEWS]
