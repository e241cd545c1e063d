from .api import Result, Stream, denoise
from .errors import GraphError, InputError, RunError, StreamfiltError
from .frames import clean
from .graph.model import Graph
from .runtime.run import run, run_async
from .runtime.statistics import Summary
from .stream import LINE, MISSING, REPAIRED, SPIKE, SUSPECT, Event

__version__: str
__all__ = [
    "LINE",
    "MISSING",
    "REPAIRED",
    "SPIKE",
    "SUSPECT",
    "Event",
    "Graph",
    "GraphError",
    "InputError",
    "Result",
    "RunError",
    "Stream",
    "StreamfiltError",
    "Summary",
    "clean",
    "denoise",
    "run",
    "run_async",
]
