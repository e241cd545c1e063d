"""What every node is: a frozen record of parameters."""

import os
import re
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from streamfilt.errors import InputError
from streamfilt.node.parameters import explain
from streamfilt.stream import KINDS, Kind, StreamInfo

WIRING = ("type", "input", "worker", "queue", "changes")
"""The keys of a node in a graph file that are not its parameters."""


@cache
def snake_case(class_name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", class_name).lower()


class Node(BaseModel):
    """A node's annotated attributes are its parameters."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    kinds: ClassVar[tuple[Kind, ...]] = KINDS
    """The kinds of stream that the node accepts."""
    takes_complex: ClassVar[bool] = False
    """Whether it also accepts complex samples."""
    inputs: ClassVar[tuple[str, ...]] = ("input",)
    """Names of the inputs. Flags, extras, events and breaks go on from the first, the main input."""
    optional_inputs: ClassVar[tuple[str, ...]] = ()
    positional: ClassVar[tuple[str, ...]] = ()
    """The parameters that Python may give without their names, in order."""

    former_defaults: ClassVar[Mapping[str, Any]] = {}
    """For a parameter that is new since a release, or has another default: the value that it had in effect.

    A stream whose stored plan lacks the parameter goes on with this value.
    """

    if not TYPE_CHECKING:  # Type checkers derive a precise signature from the parameters.

        def __init__(self, /, *values, **parameters):
            unnamed = self.positional[: len(values)]
            if len(unnamed) < len(values) or parameters.keys() & unnamed:
                usage = ", ".join([*self.positional, "name=value, ..."])
                raise InputError(f"give each parameter once, as in {type(self).__name__}({usage})")
            parameters |= zip(unnamed, values, strict=True)
            try:
                super().__init__(**parameters)
            except ValidationError as error:
                raise explain(type(self), parameters, error) from None

    @field_validator("*", mode="before")
    @classmethod
    def _read_value(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and "bool" not in str(cls.model_fields[str(info.field_name)].annotation):
            raise ValueError(f"cannot be {str(value).lower()}")
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @classmethod
    def type_name(cls) -> str:
        """The node's `type` in graph files."""
        return snake_case(cls.__name__)


def require_type(node: Node, info: StreamInfo) -> None:
    """NumPy would drop the imaginary parts with no more than a warning."""
    if info.dtype.kind == "c" and not node.takes_complex:
        raise InputError(
            f"{node.type_name()} takes real values, not {info.dtype}: put an iq node before it, with "
            "'to' set to pairs, magnitude or phase"
        )
