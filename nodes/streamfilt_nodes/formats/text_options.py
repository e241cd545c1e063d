"""The parameters of `read` and `write` that concern tables and other text."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict

from streamfilt.node import param


class TextReadOptions(BaseModel):
    model_config = ConfigDict(defer_build=True)

    columns: Annotated[
        tuple[str, ...] | None,
        param("The columns to work on; the others pass through. Null takes all numbers."),
    ] = None


class TextWriteOptions(BaseModel):
    model_config = ConfigDict(defer_build=True)
