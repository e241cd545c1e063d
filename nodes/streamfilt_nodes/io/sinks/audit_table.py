"""Events as a table for a spreadsheet: a line for each run of flagged values, and for each other event."""

import csv
import io
import json
from typing import Any

from streamfilt.node import Block, Event, StreamInfo

COLUMNS = (
    "time",
    "row",
    "series",
    "channel",
    "rows",
    "reason",
    "action",
    "before",
    "after",
    "node",
    "details",
)
_FORMULA_STARTS = ("=", "+", "-", "@")
_REDUNDANT = ("type", "value", "filled")

Record = dict[str, Any]


def as_typed(event: Event, block: Block, info: StreamInfo) -> Record:
    """An event's estimates as a table of text will show them: rounded like the cells that they replace."""
    values, row = event.values, event.row - block.start
    if not (values.get("filled") and "after" in values and "text.styles" in block.extras):
        return {}
    if values["channel"] not in info.channels or not 0 <= row < block.rows:
        return {}
    # These bring in Numba, which `--help` must not wait for.
    from streamfilt_nodes.io.formats.tables.text.numbers import type_number
    from streamfilt_nodes.io.formats.tables.text.records import Typed

    styles = Typed.of(block).styles
    if styles.shape[1] != info.width:
        return {}
    style = styles[row, info.channels.index(values["channel"])].tolist()

    def typed(value: float | None) -> float | None:
        return value and float(type_number(value, style, b"").replace(b",", b"."))

    later = {"all_after": list(map(typed, values["all_after"]))} if "all_after" in values else {}
    return {"after": typed(values["after"]), **later}


def whole_runs(records: list[Record], open_runs: dict[str, Record]) -> list[Record]:
    """A run of unknown length waits in `open_runs` for the event that ends it."""
    whole = []
    for record in records:
        key = json.dumps([record["node"], record.get("series"), record.get("channel")])
        if record["type"] == "ended" and key in open_runs:
            whole.append(open_runs.pop(key) | {"rows": record["rows"]})
        elif "reason" in record and record.get("rows", 0) is None:
            open_runs[key] = record
        else:
            whole.append(record)
    return whole


def record_line(record: Record, separator: str) -> bytes:
    cells = {"reason": record["type"], **record}
    if "filled" in record:
        is_blanked = record.get("before") is not None and record["after"] is None
        cells["action"] = "repaired" if record["filled"] else "blanked" if is_blanked else "left"
    others = {name: value for name, value in record.items() if name not in (*COLUMNS, *_REDUNDANT)}
    cells["details"] = json.dumps(others, ensure_ascii=False) if others else None
    return line([cells.get(name) for name in COLUMNS], separator)


def line(cells: list[Any], separator: str) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerow(map(_as_text, cells))  # It quotes what has a CR or an LF.
    return text.getvalue().removesuffix("\r\n").encode(errors="replace") + b"\n"


def _as_text(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(cell, list | tuple | dict):
        return json.dumps(cell, ensure_ascii=False)
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell
