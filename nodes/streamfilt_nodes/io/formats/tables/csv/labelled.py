"""Lines of `label:value`, as sketches for Arduino's serial plotter print them."""

import re

from streamfilt_nodes.io.formats.tables.text.columns import unique_names
from streamfilt_nodes.io.formats.tables.text.lines import to_str
from streamfilt_nodes.io.formats.tables.text.named import Fields

LABELLED = re.compile(
    rb"(?<![\w.\x80-\xff])([A-Za-z_\x80-\xff][\w.()/%\[\]\x80-\xff]{0,63}) ?[:=] *"
    rb"([-+]?\.?\d[\d.]*+(?:[eE][-+]?\d++)?+(?!:)|(?i:nan|-?inf|ovf)\b)"
)


def labelled_fields(line: bytes) -> Fields:
    if not (found := list(LABELLED.finditer(line))):
        raise ValueError("has no label:value")
    names = unique_names([to_str(field[1], None) for field in found])
    return {name: field.span(2) for name, field in zip(names, found, strict=True)}
