import contextlib
import logging
import os
import tempfile
import threading
from collections.abc import Generator, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, cast

from pydantic import field_validator

from streamfilt.node import (
    Block,
    Event,
    Health,
    InputError,
    Kind,
    Reading,
    Source,
    StreamInfo,
    bundle_info,
    outputs_of,
    param,
)
from streamfilt_nodes.io.formats.arrays.options import RawReadOptions
from streamfilt_nodes.io.formats.arrays.raw_values import Values
from streamfilt_nodes.io.formats.base import Format, load_format
from streamfilt_nodes.io.formats.byte_reader import TruncatedError
from streamfilt_nodes.io.formats.catalog import FormatName, format_of
from streamfilt_nodes.io.formats.chain import Chain
from streamfilt_nodes.io.formats.containers.options import ContainerReadOptions
from streamfilt_nodes.io.formats.packets.options import PacketReadOptions
from streamfilt_nodes.io.formats.signatures import format_in, holds_json, require_text
from streamfilt_nodes.io.sources.arrivals import Arrivals
from streamfilt_nodes.io.sources.bookmarks import Bookmarks
from streamfilt_nodes.io.sources.folder import choose_files, labelled, present_files
from streamfilt_nodes.io.sources.missing import flag_missing
from streamfilt_nodes.io.transports.address import channel_of, is_url, parse_address
from streamfilt_nodes.io.transports.base import Inlet
from streamfilt_nodes.io.transports.catalog import default_format, open_inlet
from streamfilt_nodes.io.transports.files import STOPPED, FileInlet, LocalInlet
from streamfilt_nodes.io.transports.folders import is_local, is_many, list_files
from streamfilt_nodes.io.transports.quiet import release_when_quiet
from streamfilt_nodes.origin import Provenance, note_as_read

_Items = Generator[StreamInfo | Block]

# For each format that has kernels: a suffix, a header and a row.
_MADE_UP = {
    "csv": (".csv", "time,v\n", "2026-01-01 00:00:%02d,%d.5\n"),
    "jsonl": (".jsonl", "", '{"time": "2026-01-01 00:00:%02d", "v": %d.5}\n'),
    "influx": (".lp", "", "m,host=a v=%d.5 17672256%02d000000000\n"),
}


class Read(Source, ContainerReadOptions, PacketReadOptions, RawReadOptions):
    """Read a file, a folder or pattern of files, standard input, or a live feed.

    The format is told by a file's first bytes, then by its suffix. Several files make one stream, in order
    of name, with a break after each, and `file` and `file_end` events around its rows.
    """

    former_defaults = {"series": ("none",), "series_order": "former", "ignore_sequence_flags": True}  # noqa: RUF012

    rate: Annotated[
        Annotated[float, param("", gt=0)] | None,
        param("The rate at which rows were taken. Null is what the input says.", unit="rows/s"),
    ] = None
    max_silence: Annotated[
        Annotated[float, param("", gt=0)] | None,
        param("The run is not ready while no row has come for this long. Null allows any silence.", unit="s"),
    ] = None

    @field_validator("path")
    @classmethod
    def _check_url(cls, path: str) -> str:
        if is_url(path):
            parse_address(path, writing=False)
        return path

    def output_kinds(self) -> Mapping[str, Kind]:
        return dict.fromkeys(self.outputs, "samples")

    def probe(self) -> StreamInfo | Kind:
        if self.outputs and (self._given_format != "ccsds" or self.missing):
            raise InputError("outputs is for space packets: give fields, and no missing")
        if is_many(self.path):
            return self._probe_files()
        inlet = open_inlet(self.path, threading.Event(), self.follow)
        format = self._format(inlet, self.path, wait=False)
        if not inlet.live:
            return self._describe(self._info(self.path), live=False)
        if self.outputs:  # Their definitions say all, so a mistake shows before the feed is opened.
            return self._describe(cast(StreamInfo, next(format.decode(inlet, self))), live=True)
        if kind := self.kind or format.kind:
            return kind
        if isinstance(inlet, FileInlet):
            return self._info(self.path).kind
        raise InputError(f"{inlet.name} does not show its kind: give --kind samples or --kind lines")

    def declared_kind(self) -> Kind:
        name = self._given_format or format_of(self.path)
        if not name and not is_local(self.path):
            name = default_format(self.path)
        if kind := self.kind or (name and load_format(name).kind):
            return kind
        raise InputError("the name of the input does not show its kind: give kind, samples or lines")

    def is_live(self) -> bool:
        """What is followed may be rotated or removed, so it cannot be counted on to come again."""
        return self.follow or open_inlet(self.path, threading.Event()).live

    def declared_stream(self) -> StreamInfo | None:
        if not self.dtype:
            return None
        info = Values.to_read(self, "the input").describe(self, "raw")
        return replace(info, rate=self.rate)

    def rehearse(self) -> StreamInfo | None:
        if is_local(self.path) or self.path == "-":  # A pipe waits, and loses nothing.
            return None
        if self.dtype:
            return self.declared_stream()
        if (name := self._given_format or default_format(self.path)) not in _MADE_UP:
            return None
        suffix, head, row = _MADE_UP[name]
        with tempfile.NamedTemporaryFile("w", suffix=suffix) as table:
            table.write(head + "".join(row % (k, k) for k in range(60)))
            table.flush()
            info, *_ = Read(path=table.name).read(Reading())
        return cast(StreamInfo, info)

    def files(self) -> list[str]:
        """The files of a folder or pattern, to be read one by one; none for a lone file, a feed or `follow`.

        Without a `format`, they may be of different ones.
        """
        if self.follow or not is_many(self.path):
            return []
        known = [file for file in list_files(self.path) if format_of(file.name)]
        if self._given_format or not known or not Path(self.path).is_dir():
            return list(map(str, present_files(self.path, self._given_format)))
        if others := len(list_files(self.path)) - len(known):
            logging.getLogger("streamfilt").warning(
                "%s: %d file(s) of no known format are left out", self.path, others
            )
        return list(map(str, known))

    def read(self, run: Reading) -> Iterator[StreamInfo | Block]:
        Health.current().max_silence = self.max_silence
        items: Iterator[StreamInfo | Block]
        if not is_many(self.path):
            inlet = open_inlet(self.path, run.stop, self.follow)
            live, items = inlet.live, self._decode(inlet, self.path, run.stop)
            items = Bookmarks(inlet, run.past).keep(items) if run.past else items
        elif self.follow:
            # With checkpoints, a stop lets the file at hand be finished: the next run begins a new one.
            decode = partial(self._decode_file, stop=threading.Event() if run.past else run.stop)
            live, items = True, Arrivals(self.path, self._given_format, decode, run.past).stream(run.stop)
        else:
            live, items = False, self._decode_files(run.stop)
        for item in release_when_quiet(items, self.release_after):
            yield self._describe(item, live) if isinstance(item, StreamInfo) else item

    def _describe(self, info: StreamInfo, live: bool) -> StreamInfo:
        """The info with what `write` must know of the source. A URL stays out of it, for its login."""
        if outputs := outputs_of(info):
            return bundle_info({name: self._describe(own, live) for name, own in outputs.items()})
        place = os.fsencode(Path(self.path).absolute() if is_local(self.path) else "-" * (self.path == "-"))
        channel = channel_of(self.path, writing=False)
        source = Provenance(place, live or self.pace is not None, channel or ())
        return note_as_read(replace(info, origin={**info.origin, **source.dump()}), self.rate)

    @property
    def _given_format(self) -> FormatName | None:
        return self.format or ("ccsds" if self.fields else "raw" if self.dtype else None)

    def _format(self, inlet: Inlet, place: str, wait: bool) -> Format[Any, Any]:
        name = self._given_format or self._detect(inlet, place, wait)
        format = load_format(name)
        if format.seeks and inlet.live and isinstance(inlet, FileInlet):
            raise InputError(f"cannot follow {place}: {name} can be read only when it is complete")
        if self.columns and not format.has_columns:
            raise InputError(f"--columns is for tables and packets only; {inlet.name} is read as {name}")
        return format

    def _detect(self, inlet: Inlet, place: str, wait: bool) -> FormatName:
        by_name = format_of(place) or default_format(place)
        if not isinstance(inlet, LocalInlet):
            return by_name
        planned = format_in(inlet.head(wait=False), by_name) or by_name
        head = inlet.head(wait)
        name = format_in(head, by_name) or ("jsonl" if holds_json(head) and not format_of(place) else by_name)
        if name == "csv":
            require_text(head, inlet.name)
        # The graph was planned before a pipe showed its first bytes.
        if not self.kind and load_format(name).kind != load_format(planned).kind:
            raise InputError(f"{inlet.name} holds {name}: give --format {name}")
        return name

    def _decode(self, inlet: Inlet, place: str, stop: threading.Event) -> _Items:
        format = self._format(inlet, place, wait=True)
        options = self if inlet.live else self.model_copy(update={"follow": False})
        info, rows, items = None, 0, format.decode(inlet, options)
        if self.missing and not format.marks_missing:
            items = flag_missing(items, self.missing)
        try:
            for item in items:
                if isinstance(item, StreamInfo):
                    info = item
                elif format.seeks and item.rows and stop.is_set():
                    inlet.stopped = True
                    break
                else:
                    rows = item.stop
                yield item
        except InputError as error:
            # A stop may cut the input anywhere, even before its first byte, and that is no fault.
            if not stop.is_set() or (info and not isinstance(error, TruncatedError)):
                raise
        if info and inlet.stopped and not inlet.live and not self.follow:
            yield self._stopped_at(rows, info)

    def _stopped_at(self, row: int, info: StreamInfo) -> Block:
        logging.getLogger("streamfilt").warning("stopped before the end of %s", self.path)
        return Block.empty(row, info, [Event(row, STOPPED, {})])

    def _decode_file(self, file: Path, stop: threading.Event) -> _Items:
        return self._decode(FileInlet(file, stop), str(file), stop)

    def _info(self, file: str | Path) -> StreamInfo:
        with contextlib.closing(self._decode_file(Path(file), threading.Event())) as items:
            return next(item for item in items if isinstance(item, StreamInfo))

    def _probe_files(self) -> StreamInfo | Kind:
        files, _ = choose_files(self.path, self._given_format)
        if not self.follow:
            first = (files or present_files(self.path, self._given_format))[0]
            return self._describe(replace(self._info(first), rows=None), live=False)
        name = self._given_format or format_of(str(files[0]) if files else self.path)
        if kind := self.kind or (name and load_format(name).kind):
            return kind
        if not files:
            raise InputError(f"{self.path} has no files yet to show their kind: give --kind, or --format")
        return self._info(files[0]).kind

    def _decode_files(self, stop: threading.Event) -> _Items:
        chain = Chain()
        for file in present_files(self.path, self._given_format):
            if stop.is_set():
                if chain.info:
                    yield self._stopped_at(chain.rows, chain.info)
                return
            yield from chain.add(str(file), labelled(file, self._decode_file(file, stop)))
