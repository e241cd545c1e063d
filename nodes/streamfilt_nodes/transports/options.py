"""The parameters of `read` and `write` that concern live feeds."""

from pydantic import BaseModel, ConfigDict


class FeedReadOptions(BaseModel):
    model_config = ConfigDict(defer_build=True)


class FeedWriteOptions(BaseModel):
    model_config = ConfigDict(defer_build=True)
