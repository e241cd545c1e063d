"""The parameters of `read` that concern packets."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import ValidationError, field_validator

from streamfilt.node import InputPath, param, suggest
from streamfilt_nodes.io.formats.options import ColumnOptions, MarginOptions

_OWN = ("apid", "fields", "columns", "time_fields")


class PacketReadOptions(ColumnOptions, MarginOptions):
    fields: Annotated[
        InputPath, param("For ccsds: an XTCE file, or a CSV file that lists the packet's fields.")
    ] = ""
    apid: Annotated[
        Annotated[int, param("", ge=0, le=2046)] | None,
        param("For ccsds: the packets to read. Null takes the first that fits the fields."),
    ] = None
    time_fields: Annotated[
        tuple[str, ...],
        param(
            "For ccsds: what adds up to the time: a date, and fields as NAME:UNIT, as in 1958-01-01,DAY:d."
        ),
    ] = ()
    ignore_sequence_flags: Annotated[
        bool, param("For ccsds: take segments for whole packets, from a sender that leaves the flags unset.")
    ] = False
    outputs: Annotated[
        dict[str, Any],
        param(
            "For ccsds: a stream for each name, read as `NODE.NAME`. Each is an APID, or a mapping of `apid` "
            "and any `fields`, `columns` or `time_fields` of its own."
        ),
    ] = {}  # noqa: RUF012

    @field_validator("outputs")
    @classmethod
    def _check_outputs(cls, outputs: dict[str, Any]) -> dict[str, Any]:
        names: dict[int | None, str] = {}
        for name, given in outputs.items():
            for key in (settings := _settings(given)).keys() - _OWN:
                raise ValueError(f"has the unknown setting '{key}' for '{name}'{suggest(key, _OWN)}")
            try:
                apid = PacketReadOptions(path="-", **settings).apid
            except ValidationError as error:
                fault = error.errors()[0]
                raise ValueError(
                    f"has a wrong {fault['loc'][0]} for '{name}': {fault['msg'].lower()}"
                ) from None
            if apid is None or names.setdefault(apid, name) != name:
                raise ValueError(f"must give '{name}' an apid of its own")
        return outputs

    def by_output(self) -> "dict[str, PacketReadOptions]":
        """An output's own `fields` lies beside the node's, or in it if that is a folder."""
        found, folder = {}, Path(self.fields) if Path(self.fields).is_dir() else Path(self.fields).parent
        for name, given in self.outputs.items():
            settings: dict[str, Any] = {"columns": self.columns, "time_fields": self.time_fields} | _settings(
                given
            )
            settings["fields"] = str(folder / settings["fields"]) if settings.get("fields") else self.fields
            found[name] = PacketReadOptions(path=self.path, **settings)
        return found


def _settings(given: object) -> dict[str, Any]:
    return given if isinstance(given, dict) else {"apid": given}
