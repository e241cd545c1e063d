from typing import Annotated

import numpy as np

from streamfilt.node import (
    REPAIRED,
    Array,
    Flags,
    Repairer,
    State,
    StreamInfo,
    Window,
    param,
    to_type,
)
from streamfilt_nodes.kernels.lines.inpaint import COLUMNS, HISTORY, PLANES, inpaint
from streamfilt_nodes.kernels.lines.no_data import continue_blank, find_borders
from streamfilt_nodes.windows.scan import LookAhead, _ScanNode, for_kernels, new_columns, scan, work_type


class Inpaint(_ScanNode, Repairer):
    """Fill flagged pixels from all the good ones around them, following edges.

    A gap is bridged by straight lines in its shorter direction. Each of its pixels is then moved, up to eight
    times, to what the 24 around it predict along the directions in which they change least. A gap of more
    than `max_gap` pixels both down and across stays as it is, flagged. With less look-ahead than that, its
    first rows are filled before it proves too long. Texture is not made up, so a tall gap comes out smooth.

    `MISSING` pixels that join a long gap at a side, or one that is long both ways, are a no-data border, and
    stay. So do those that make an uneven edge at the top or bottom.
    """

    former_defaults = {"keep_borders": False, "continue_blank": False}  # noqa: RUF012

    max_gap: Annotated[int, param("Longest gap to fill, down or across.", unit="pixels", ge=0, le=1024)] = 16
    look_ahead: LookAhead = 16
    keep_borders: Annotated[bool, param("Leave a no-data border of any shape as it is.")] = True
    continue_blank: Annotated[
        bool, param("Where the scene above is blank, fill the first `max_gap` rows of garbage of any height.")
    ] = False

    def start(self, info: StreamInfo) -> State:
        depths = (
            {"depths": np.zeros(info.width, np.int64), "border": np.zeros(info.width, bool)}
            if self.keep_borders
            else {}
        )
        blank = {"blank": np.full((3, info.width), np.nan, work_type(info))} if self.continue_blank else {}
        return (
            depths
            | blank
            | {
                "planes": self._planes(info, PLANES, HISTORY),
                "columns": new_columns(COLUMNS, info),
                "holes": np.zeros(self.look_ahead + 1),
            }
        )

    def repair(self, rows: Window, out: Array, flags: Flags) -> None:
        filled = for_kernels(out)
        scan(
            rows,
            inpaint,
            filled,
            flags,
            rows.state["columns"],
            rows.state["holes"],
            rows.info.width,
            self.max_gap,
        )
        if self.continue_blank:
            if not rows.offset:
                rows.state["blank"][:] = np.nan
            continue_blank(filled, flags, rows.offset, rows.state["blank"], self.max_gap)
        if filled is not out:
            repaired = flags & REPAIRED > 0
            out[repaired] = to_type(filled[repaired], out.dtype)
        if self.keep_borders:
            _restore_borders(rows, self.max_gap, out, flags)


def _restore_borders(rows: Window, max_gap: int, out: Array, flags: Flags) -> None:
    depths, given, border = rows.state["depths"], rows.flags, np.zeros(out.shape, bool)
    if not rows.offset:
        depths[:] = rows.state["border"][:] = 0
    find_borders(
        given[: rows.real.stop],
        rows.offset,
        rows.after,
        depths,
        rows.state["border"],
        np.empty_like(depths),
        max_gap,
        border,
    )
    rows.state["border"][:] = border[-1]
    if border.any():
        np.copyto(out, rows.data[rows.centre], where=border)
        np.copyto(flags, given[rows.centre], where=border)
