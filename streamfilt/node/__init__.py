"""The base classes of nodes, and everything else that a node's author needs.

A node holds its parameters and nothing more, so one node can serve any number of streams. What it must
remember about a stream goes in the `State` that the engine keeps for it and saves in checkpoints.
"""

from streamfilt.errors import InputError, RunError, import_extra, suggest
from streamfilt.node.base import Node
from streamfilt.node.functions import row_function, window_function
from streamfilt.node.health import Health
from streamfilt.node.joins import Pairing, TimeJoin
from streamfilt.node.parameters import InputPath, Odd, OddWindow, OutputPath, param
from streamfilt.node.processors import (
    Composite,
    Detector,
    Processor,
    Repairer,
    RowNode,
    WindowFilter,
    WindowNode,
)
from streamfilt.node.rates import NEW_ROWS as NEW_ROWS
from streamfilt.node.rates import Gatherer as Gatherer
from streamfilt.node.rates import NewRows as NewRows
from streamfilt.node.rates import Period as Period
from streamfilt.node.rates import RateNode, Ratio
from streamfilt.node.sinks import Sink, Writer
from streamfilt.node.sources import BOOKMARK as BOOKMARK
from streamfilt.node.sources import GAPLESS as GAPLESS
from streamfilt.node.sources import MultiSource, Reading, Source
from streamfilt.node.sources import Past as Past
from streamfilt.node.window import Context, Reach, State, Window
from streamfilt.stream import (
    DAMAGED,
    LINE,
    MISSING,
    REPAIRED,
    SPIKE,
    SUSPECT,
    Array,
    Block,
    Event,
    Flags,
    Kind,
    StreamInfo,
    is_bad,
    native_type,
    to_native,
    to_type,
)
from streamfilt.stream import FLAG_NAMES as FLAG_NAMES
from streamfilt.stream import TIME as TIME
from streamfilt.stream import UNJUDGED as UNJUDGED
from streamfilt.stream import Clock as Clock
from streamfilt.stream import series as series
from streamfilt.stream.bundles import bundle as bundle
from streamfilt.stream.bundles import bundle_info as bundle_info
from streamfilt.stream.bundles import outputs_of as outputs_of
from streamfilt.stream.extras import Text
from streamfilt.stream.fields import Field as Field
from streamfilt.stream.gaps import Gaps as Gaps
from streamfilt.stream.gaps import time_gap as time_gap
from streamfilt.stream.packing import pack, unpack
from streamfilt.stream.time import RATE_ROWS as RATE_ROWS
from streamfilt.stream.time import as_dates as as_dates
from streamfilt.stream.time import needs_more_times as needs_more_times
from streamfilt.stream.time import rounding as rounding
from streamfilt.stream.time import steady_rate as steady_rate

# Names that are imported above and not listed here are for the built-in nodes alone.
__all__ = [
    "DAMAGED",
    "LINE",
    "MISSING",
    "REPAIRED",
    "SPIKE",
    "SUSPECT",
    "Array",
    "Block",
    "Composite",
    "Context",
    "Detector",
    "Event",
    "Flags",
    "Health",
    "InputError",
    "InputPath",
    "Kind",
    "MultiSource",
    "Node",
    "Odd",
    "OddWindow",
    "OutputPath",
    "Pairing",
    "Processor",
    "RateNode",
    "Ratio",
    "Reach",
    "Reading",
    "Repairer",
    "RowNode",
    "RunError",
    "Sink",
    "Source",
    "State",
    "StreamInfo",
    "Text",
    "TimeJoin",
    "Window",
    "WindowFilter",
    "WindowNode",
    "Writer",
    "import_extra",
    "is_bad",
    "native_type",
    "pack",
    "param",
    "row_function",
    "suggest",
    "to_native",
    "to_type",
    "unpack",
    "window_function",
]
