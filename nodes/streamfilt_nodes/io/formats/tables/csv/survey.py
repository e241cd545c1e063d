"""Finds a file's table by looking far into it: the data is its main run of like rows."""

import itertools
import logging
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from streamfilt_nodes.io.formats.tables.csv.line import Cutter, Line
from streamfilt_nodes.io.formats.tables.text.columns import SURVEYED_ROWS, Cell, sample_rows
from streamfilt_nodes.io.formats.tables.text.records import COMMENT

FEWEST_ROWS = 8
"""A shorter run says no more than the first lines do."""
SMALL_TABLE_ROWS = 100
SMALL_TABLE_SHARE = 0.25
"""Under other names, a table within both limits is a note beside the data, however like it its rows are."""
_MOST_BYTES = 1 << 20
# Each line of a new shape must be cut in Python, so a table with many shapes is not followed as far.
_MOST_NEW_BYTES, _ENOUGH_ROWS, _MOST_OTHER_LINES = 1 << 15, 1024, 4000
_FORMS_TRIED = 8
_SETTING_WEIGHT = 0.05  # Settings, such as "Gain,5", look like rows, and may outnumber them.
_STRAY_LINES = 3
_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_NUMBER = re.compile(rb" *(?<!0)[-+]?0+(?:\.0+)?(?:[eE][-+]?0+)?")


class Survey:
    """The first records of a file, each with the cut of one that differs from it only in its numbers."""

    def __init__(self, records: Iterator[bytes], cutter: Cutter, place: str) -> None:
        self.records: list[bytes] = []
        self._cutter, self._place = cutter, place
        self._shapes: list[bytes] = []
        self._cuts: dict[bytes, Line | None] = {}
        known: dict[bytes, bytes] = {}
        size = spent = rows = 0
        for record in records:
            if (zeroed := record.translate(_ZEROS)) not in known:
                known[zeroed] = _NUMBER.sub(lambda found: b" 0" if found[0][:1] == b" " else b"0", zeroed)
            if (shape := known[zeroed]) not in self._cuts:
                self._cuts[shape] = None if COMMENT.match(record) else cutter.row(record)
                spent += len(record)
            self.records.append(record)
            self._shapes.append(shape)
            size, rows = size + len(record), rows + (self._cuts[shape] is not None)
            costly = rows >= _ENOUGH_ROWS and spent > _MOST_NEW_BYTES
            if (
                costly
                or rows >= SURVEYED_ROWS
                or size > _MOST_BYTES
                or len(self.records) - rows > _MOST_OTHER_LINES
            ):
                break

    def first_table(self) -> list[int]:
        """Where the rows are that are like the first."""
        model = next(filter(None, map(self._cuts.get, self._shapes)), None)
        return self._like(model) if model else []

    def main_table(self) -> list[int]:
        """Where the rows of the data are. There are none if the lines have labels."""
        counts, models = Counter(self._shapes), dict[tuple[object, ...], Line]()
        forms, labels = Counter[tuple[object, ...]](), Counter[bytes]()
        for shape, line in self._cuts.items():
            if self._cutter.labels(shape, line):
                labels[shape] = counts[shape]
            elif line:
                models.setdefault(form := (line.separator, *line.kinds), line)
                forms[form] += counts[shape]
        tables = [(models[form], self._like(models[form])) for form, _ in forms.most_common(_FORMS_TRIED)]
        if not tables:
            return []
        model, rows = max(tables, key=lambda table: self._weight(*table))
        if len(rows) < FEWEST_ROWS or max(labels.values(), default=0) > self._weight(model, rows):
            return []
        return self._without_numeric_header(model, self._without_small_tables(model, rows))

    def _like(self, model: Line) -> list[int]:
        shapes = {shape for shape, line in self._cuts.items() if line and line.resembles(model)}
        return [k for k, shape in enumerate(self._shapes) if shape in shapes]

    def _weight(self, model: Line, rows: list[int]) -> float:
        worded = model.kinds[0] is Cell.TEXT and Cell.TIME not in model.kinds
        settings = worded and 2 * len({self._shapes[k].split(model.separator)[0] for k in rows}) > len(rows)
        return len(rows) * (_SETTING_WEIGHT if settings else 1)

    def _without_small_tables(self, model: Line, rows: list[int]) -> list[int]:
        starts = [at for at in range(1, min(len(rows), SMALL_TABLE_ROWS + 1)) if rows[at] > rows[at - 1] + 1]
        begin, names = 0, self._names(model, 0, rows[0])
        for at in starts:
            count, between = at - begin, range(rows[at - 1] + 1, rows[at])
            if count > SMALL_TABLE_SHARE * (len(rows) - at):
                break
            new = self._names(model, between.start, between.stop)
            logged = names and Cell.TIME in model.kinds and count > _STRAY_LINES
            stray = (
                not names
                and rows[0]
                and count <= _STRAY_LINES
                and any(self.records[k].strip() for k in between)
            )
            if stray or (new and not new & names and not logged):
                if count >= FEWEST_ROWS:
                    message = (
                        "%s: the %d rows above its main table are left as they are; --header-line chooses"
                    )
                    logging.getLogger("streamfilt").warning(message, self._place, count)
                begin, names = at, new
        return rows[begin:]

    def _names(self, model: Line, start: int, stop: int) -> set[bytes]:
        """The lines that could be the names of the columns."""
        records = (record for record in self.records[start:stop] if not COMMENT.match(record))
        lines = (self._cutter.cut(record, model.separator) for record in records)
        return {line.text.strip() for line in lines if line.could_name(model.filled)}

    def _without_numeric_header(self, model: Line, rows: list[int]) -> list[int]:
        """A line of station number, year and height is unlike the rows even where they never change."""
        if Cell.TIME in model.kinds or model.filled < 3 or self._names(model, max(0, rows[0] - 4), rows[0]):
            return rows
        values = np.array([self._cutter.values(self.records[rows[k]], model) for k in sample_rows(len(rows))])
        low, high = (extreme.reduce(values[_STRAY_LINES:]) for extreme in (np.fmin, np.fmax))
        with np.errstate(all="ignore"):
            far = (values < 2 * low - high) | (values > 2 * high - low)
            fixed = (low == high) | (np.diff(values[_STRAY_LINES:], axis=0) > 0).all(axis=0)
        odd = (
            (2 * far.sum(axis=1) >= model.filled)
            & (far & fixed).any(axis=1)
            & (len(values) > 2 * FEWEST_ROWS)
        )
        return rows[len(list(itertools.takewhile(bool, odd[:_STRAY_LINES]))) :]
