"""The parameters of `read` and `write` that concern files of named arrays, and workbooks."""

from typing import Annotated

from streamfilt.node import param
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.tables.options import TextReadOptions


class ContainerReadOptions(TextReadOptions):
    variable: Annotated[
        Annotated[tuple[str, ...], param("", min_length=1)] | None,
        param(
            "For netcdf, hdf5, fits, matlab and tdms: the variables to work on, or their group. "
            "Null takes the measurements, if they belong together."
        ),
    ] = None
    sheet: Annotated[
        str | None, param("For excel: the sheet, by name or by number from 1. Null takes the one with data.")
    ] = None


class ContainerWriteOptions(WriteOptions):
    ancillary_flags: Annotated[
        bool, param("For netcdf: put each variable's flags beside it, as a CF ancillary variable.")
    ] = False
