"""What a worker is told: once at its start, and then whenever something changes."""

from dataclasses import dataclass, field, replace
from typing import Any

from streamfilt.runtime.links.links import Peer
from streamfilt.stream import Event


@dataclass(frozen=True)
class Recovery:
    folder: str
    seconds: float = 1.0
    """Between checkpoints."""
    plan: str = ""
    """The stored form of the plan, which `Execution` fills in."""
    accepts_changes: bool = False
    """A graph that has been edited takes the stream over."""
    pauses: bool = False
    """A stop does not end the stream, and the state stays. `Execution` fills this in too."""
    stays: bool = False
    """The state stays even when the stream has ended, for an edited graph."""


@dataclass
class Instructions:
    """The whole of what is wanted now, so that the latest instructions make up for any that were missed."""

    peers: dict[str, Peer] = field(default_factory=dict)
    draining: bool = False
    """Stop the sources. The rows already read go through, and the outputs are closed."""
    pausing: bool = False
    """The rows have gone through: take a last checkpoint, and leave the outputs whole."""
    finished: bool = False
    """Every stream has ended, so the state can go."""
    samplers: dict[str, Any] = field(default_factory=dict)
    """The nodes whose output is wanted, each with the request for its `Sampler`."""
    changes: dict[str, tuple[str, dict[str, Any]]] = field(default_factory=dict)
    """A node and new parameters for it, under an id that no other request has had."""
    health_events: list[tuple[int, Event]] = field(default_factory=list)
    """The latest of all workers, numbered, for the sinks that log them."""

    def to_plain(self) -> dict[str, Any]:
        return vars(self) | {"peers": {name: list(peer) for name, peer in self.peers.items()}}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Instructions":
        return replace(cls(**plain), peers={name: Peer(*peer) for name, peer in plain["peers"].items()})
