"""What the text above a table declares: the names of its columns, and its mark of a missing value."""

import re

_COLUMN = re.compile(rb"(?im)^\W*(?:name|col|column|field) ?#?(\d{1,5}) *[=:] *([^:\r\n]*[^:\s])")
_MISSING = re.compile(
    rb"(?im)^\W*(?:bad|missing|fill|no[ _]?data|null)[ _]?(?:flag|value|data)[ \t]*[=:,;\t ][ \t]*"
    rb"(-?\d+\.?\d*(?:e[-+]?\d+)?)[\s,;]*$"
)


def declared_names(preamble: bytes, width: int) -> list[bytes]:
    """From lines such as `# name 2 = t090C: Temperature`, if there is one for each column."""
    names = {int(number): name for number, name in _COLUMN.findall(preamble)}
    return list(names.values()) if list(names) in ([*range(width)], [*range(1, width + 1)]) else []


def declared_missing(preamble: bytes) -> list[float]:
    """From lines such as `# bad_flag = -9.990e-29`. A zero is more likely a count of such values."""
    return [float(mark) for mark in _MISSING.findall(preamble) if re.match(rb"-\d*\.?\d*[1-9]|99|.*e", mark)]
