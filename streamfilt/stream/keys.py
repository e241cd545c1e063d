"""Which columns of a table name its series. Use it through `streamfilt.stream.series`."""

import re
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from streamfilt.stream.values import Array

KEY_ROWS = 100_000
"""Rows of a file or a frame in which a key must change. A feed cannot be searched so."""

_SOURCES = frozenset(
    """sensor device dev entity station series host hostname node topic metric variable parameter param
    channel probe instrument logger buoy site mac deveui measurement field meter machine asset quantity
    var room location""".split()  # noqa: SIM905
)
_IDENTITIES = frozenset({"id", "uid", "eui", "no", "nr", "number", "serial", "code", "key", "name", "type"})
_HINTS = frozenset({"id", "name", "key", "tag", "source", "signal", "item", "point"})
_REMARKS = frozenset(
    """status state mode flag flags quality qual qc qf label class anomaly alarm fault error event level
    severity note notes comment remark message msg result valid phase direction condition""".split()  # noqa: SIM905
)
_STEADY_ROWS = 3  # A feed waits for no column that has not changed in so many.
_FEWEST_ROWS, _FEWEST_TIMES, _MOST_ROWS = 24, 3, 4096  # of evidence; a feed waits for them
_FILE_ROWS = 1024  # of evidence where nothing waits, enough to show a slow series
_FEWEST_SWITCHES, _MOST_COLUMNS = 6, 16
_SHARING, _CLASHING = 1 / 4, 1 / 20  # of the rows share a time without the key, and with it
_SWITCHING = 1 / 8  # of the rows must follow one of another series for values alone to tell
_APART = 10  # times the step within a series. Labels that are bins of one signal reach about 4.

Labels = Mapping[str, Sequence[Hashable]]


class KeyChoice:
    """Finds the key from the columns' names, and from the first rows.

    A name such as `sensor` or `device_id` is enough. Any other column of text, or of whole numbers under a
    name such as `id`, must prove it: its labels repeat, and either part rows that share a time, or part
    values that jump from row to row into smooth ones. A status or a remark is never a key.
    """

    def __init__(self, texts: Sequence[str], whole_numbers: Sequence[str] = ()) -> None:
        """The names of the columns of text, and of those that begin with whole numbers. Leave out times."""
        self._named: list[str] = []
        self._doubtful: list[str] = []
        for name in (*texts, *whole_numbers):
            words = _words(name)
            plain, is_text = bool(words) and words <= _SOURCES | _IDENTITIES, name in texts
            # With numbers, `sensor` alone may be its reading.
            if plain and words & _SOURCES and (is_text or words & _IDENTITIES):
                self._named.append(name)
            elif plain or (is_text and not words & _REMARKS) or "id" in words:
                self._doubtful.append(name)

    @property
    def candidates(self) -> list[str]:
        """The columns whose `labels` the other methods take, each with one for each row from the first."""
        return [*self._named, *self._doubtful]

    def needs_more(self, labels: Labels, times: Array | None, live: bool = False) -> bool:
        """Whether more rows than these could change the choice."""
        rows = len(labels[self.candidates[0]])
        waits = not live or rows < _STEADY_ROWS or self._changing(labels, _STEADY_ROWS)
        if self._doubtful and waits and rows < _evidence(times, rows, live):
            return True
        return bool(self._named) and not live and rows < KEY_ROWS and not _divides(labels, self._named, None)

    def choose(self, labels: Labels, times: Array | None, values: Array, live: bool = False) -> list[str]:
        """The key's columns, or none. `values` has a column of numbers for each name that may be filtered.

        Give all the rows, or as many as it `needs_more`. Unless they are `live`, one series needs no key.
        """
        key, rows = list(self._named), min(len(values), _evidence(times, len(values), live))
        if changing := self._changing(labels, rows):
            first, without = None if times is None else times[:rows], _codes(labels, key, rows)
            for more in [*([name] for name in changing), changing]:
                hinted = all(_words(name) & _HINTS for name in more)
                if _parts(without, _codes(labels, [*key, *more], rows), first, values[:rows], hinted):
                    key += more
                    break
        return key if live or _divides(labels, key, times) else []

    def _changing(self, labels: Labels, rows: int) -> list[str]:
        return [name for name in self._doubtful if len(set(labels[name][:rows])) > 1]


def _words(name: str) -> set[str]:
    """Of a path into a record, such as `tags.host`, the last part counts."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.rpartition(".")[2])
    return set(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def _divides(labels: Labels, key: Sequence[str], times: Array | None) -> bool:
    """Whether there are several series. A label that is new at nearly every time is a remark."""
    each = [*zip(*(labels[name][:KEY_ROWS] for name in key), strict=True)]
    count = len(set(each))
    return count > 1 and (count <= len(each) / 2 or (times is not None and len(np.unique(times)) < count))


def _evidence(times: Array | None, rows: int, live: bool) -> int:
    """How many rows are judged: enough for each series to come again. More than `rows` if that is open."""
    fewest = _FEWEST_ROWS if live else _FILE_ROWS
    if times is None:
        return fewest
    changes = np.flatnonzero(times[:_MOST_ROWS][1:] != times[:_MOST_ROWS][:-1]) + 1
    enough = int(changes[_FEWEST_TIMES - 2]) + 1 if len(changes) >= _FEWEST_TIMES - 1 else rows + 1
    return min(max(fewest, enough), _MOST_ROWS)


def _codes(labels: Labels, key: Sequence[str], rows: int) -> Array:
    seen: dict[Hashable, int] = {}
    each = (tuple(labels[name][row] for name in key) for row in range(rows))
    return np.array([seen.setdefault(label, len(seen)) for label in each], np.int64)


def _parts(without: Array, codes: Array, times: Array | None, values: Array, hinted: bool) -> bool:
    """Whether the series `codes` explain rows that the coarser series `without` do not."""
    rows, count = len(codes), int(codes.max()) + 1
    if count > rows / 2:
        return False
    if times is not None:
        times = np.where(np.isfinite(times), times, -np.arange(rows) - 0.5)  # Rows with no time share none.
        coarse, fine = (1 - len(np.unique([one, times], axis=1).T) / rows for one in (without, codes))
        if coarse >= _SHARING and fine <= _CLASHING:
            return True
        hinted |= coarse > 0 == fine
    (before, after), (own_before, own_after) = _neighbours(without), _neighbours(codes)
    switches = codes[before] != codes[after]
    if switches.sum() < max(_FEWEST_SWITCHES, 0 if hinted else _SWITCHING * rows):
        return False
    for column in values.T[:_MOST_COLUMNS]:
        with np.errstate(invalid="ignore"):
            across = column[before[switches]] - column[after[switches]]
            steps = column[own_before] - column[own_after]
        # Each must be smooth: rows that are labelled as glitches are not. A constant proves nothing.
        each = np.split(steps, np.flatnonzero(np.diff(codes[own_after])) + 1)
        if _typical(across) > _APART * max(map(_typical, each)) > 0:
            return True
    return False


def _neighbours(codes: Array) -> tuple[Array, Array]:
    """Each pair of rows that follow one another in a series."""
    order = np.argsort(codes, kind="stable")
    same = codes[order[1:]] == codes[order[:-1]]
    return order[:-1][same], order[1:][same]


def _typical(steps: Array) -> float:
    """Steps of zero are left out, or a coarse sensor would seem smooth beyond measure."""
    sizes = np.abs(steps[np.isfinite(steps) & (steps != 0)])
    return float(np.median(sizes)) if len(sizes) else 0.0
