"""Which of a file's variables make the stream, which axis gives its rows, and of which kind they are."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from streamfilt.node import InputError, Kind
from streamfilt_nodes.io.formats.containers.options import ContainerReadOptions
from streamfilt_nodes.io.formats.containers.variables import Rows, Variable
from streamfilt_nodes.io.formats.tables.text.columns import MAX_COLUMNS, names_a_code, words_in
from streamfilt_nodes.io.formats.tables.text.numbers import Spelling
from streamfilt_nodes.io.formats.tables.typed import typed_column

FEWEST_ROWS = 10
"""With fewer, a table or an array is taken for settings, unless the file has nothing longer."""
_MAX_BANDS = 4
_FEW_CHANNELS, _LONG = 32, 8  # An array so narrow, and so many times as long, is no picture.
_LISTED = 20
_AUXILIARY = re.compile(
    r"(?i)lat|lon|latitude|longitude|dq|mask|var|weight|wht|qc_.*"
    r"|(.*_)?(qc|flags?|bnds|bounds|err|uncert(ainty)?)"
)
_PICTURE_AXES = re.compile(r"(?i)(y|lat\w*|rows?|lines?|scan\w*|height) (x|lon\w*|col\w*|pixel\w*|width)")
_Item = TypeVar("_Item")


@dataclass
class Choice:
    kind: Kind | None
    """`None` if the file does not show it."""
    measured: list[Rows]
    """Those that may be changed."""
    beside: list[Rows] = field(default_factory=list)
    """What else there is for each row. Where the order of all matters, it lists the measured ones too."""
    named: list[str] = field(default_factory=list)
    """Variables that the user asked for one by one, which are filtered whatever they look like."""

    @property
    def arrays(self) -> list[Rows]:
        return list(dict.fromkeys([*self.beside, *self.measured]))


def only_one(found: Mapping[str, tuple[int, _Item]], place: str, what: str) -> _Item:
    """The one thing worth cleaning. Each is given by its description, with its number of rows."""
    long = {text: one for text, one in found.items() if one[0] >= FEWEST_ROWS} or found
    if len(long) == 1:
        return next(iter(long.values()))[1]
    raise InputError(f"{place} has several {what}s to clean; choose with --{what}:{listed([*long])}")


def listed(lines: Sequence[str]) -> str:
    more = [f"and {len(lines) - _LISTED:,} more"] * (len(lines) > _LISTED)
    return "".join(f"\n  {line}" for line in [*lines[:_LISTED], *more])


def choose(variables: Sequence[Variable], options: ContainerReadOptions, place: str) -> Choice:
    variables = [one for one in variables if one.shape and one.size]
    clocks = [one for one in variables if one.is_vector and _tells_time(one, options.time_column)]
    numbers = [one for one in variables if one.is_number and one not in clocks]
    measured = [one for one in numbers if not _is_auxiliary(one)]
    if options.variable:
        picks = (_find(name, variables, numbers, measured, place) for name in options.variable)
        measured = list(dict.fromkeys(one for pick in picks for one in pick))
    if not measured:
        has = f"; it has:{listed([_describe([one]) for one in variables])}" if variables else ""
        raise InputError(f"{place} has no array of measurements{has}")
    timed = [one for one in measured if one.dimensions and _time_axis(one, clocks) is not None]
    if timed and not options.variable:  # Beside these, a list with no time is one of gains or the like.
        measured = [one for one in measured if one in timed or not one.is_vector]
    choices: dict[object, Choice] = {}
    for variable in measured:
        kind, rows = _as_rows(variable, clocks, options.kind)
        # A time in a group above may serve several, but a group is cleaned alone unless more are asked for.
        key = (_axis_of(rows), "" if options.variable else variable.group) if kind == "samples" else variable
        choices.setdefault(key, Choice(kind, [])).measured.append(rows)
    found = {_describe([r.variable for r in c.measured]): (c.measured[0].count, c) for c in choices.values()}
    if options.variable and len(found) > 1:
        raise InputError(f"{place}: these do not share their rows; give --variable one of:{listed([*found])}")
    choice = only_one(found, place, "variable")
    first, taken = choice.measured[0], [rows.variable for rows in choice.measured]
    if choice.kind is None:
        raise InputError(
            f"{place}: {_describe(taken)} does not show its kind: give --kind samples for channels along "
            "its longer axis, or --kind lines for a picture"
        )
    others = [one for one in variables if one not in clocks and one.group == first.variable.group]
    for other in [*_serving(first.variable, clocks), *others]:
        rows = Rows(other, _longest(other))
        if other.is_vector and other not in taken and _fit(rows, first) and not first.is_framed:
            choice.beside.append(rows)
    if all(one.is_vector and {one.name, one.path} & {*(options.variable or ())} for one in taken):
        choice.named = [one.path for one in taken]
    return choice


def _describe(variables: Sequence[Variable]) -> str:
    paths = [one.path for one in variables]
    return f"{','.join(paths[:8])}{',...' * (len(paths) > 8)} ({' × '.join(map(str, variables[0].shape))})"


def _find(
    name: str, variables: Sequence[Variable], numbers: list[Variable], measured: list[Variable], place: str
) -> list[Variable]:
    """By its path, its name or its group, and failing that in any case."""
    for plain in (str, str.casefold):
        wanted = plain(name.strip("/"))
        found = [one for one in variables if plain(one.path) == wanted]
        found = found or [one for one in variables if plain(one.name) == wanted]
        if len(found) > 1:
            raise InputError(f"{place} has several of '{name}':{listed([one.path for one in found])}")
        if found and (found[0].is_auxiliary or found[0] not in numbers):
            raise InputError(
                f"{place}: '{name}' holds times, coordinates, codes or text, which are never changed"
            )
        if found := found or [one for one in measured if plain(one.group) == wanted]:
            return [one for one in found if max(one.shape) >= FEWEST_ROWS] or found
    has = listed([_describe([one]) for one in measured or variables])
    raise InputError(f"{place} has no variable '{name}'; it has:{has}")


def _is_auxiliary(variable: Variable) -> bool:
    by_name = _AUXILIARY.fullmatch(variable.name) or (variable.is_whole and names_a_code(variable.name))
    return variable.is_auxiliary or bool(by_name)


def _tells_time(variable: Variable, wanted: str | None) -> bool:
    if variable.clock or wanted in (variable.name, variable.path):
        return True
    rows = Rows(variable, _longest(variable))
    first = rows.values(0, min(rows.count, FEWEST_ROWS)).ravel().tolist()
    column = typed_column(variable.name, first, variable.is_number, Spelling(".", None, "utf-8"))
    return column.is_named_time(leading=True)


def _serving(variable: Variable, clocks: Sequence[Variable]) -> list[Variable]:
    """The clocks in its group and above it, the nearest first."""
    near = [clock for clock in clocks if f"/{variable.path}".startswith(f"/{clock.group}".rstrip("/") + "/")]
    return sorted(near, key=lambda clock: (-len(clock.group), not clock.clock))


def _longest(variable: Variable) -> int:
    return int(np.argmax(variable.shape))


def _axis_of(rows: Rows) -> tuple[int, str]:
    return rows.height, rows.variable.dimensions[rows.axis] if rows.variable.dimensions else ""


def _fit(one: Rows, other: Rows) -> bool:
    (height, name), (other_height, other_name) = _axis_of(one), _axis_of(other)
    return height == other_height and (name == other_name or not name or not other_name)


def _time_axis(variable: Variable, clocks: Sequence[Variable]) -> int | None:
    for clock in _serving(variable, clocks):
        for axis in range(len(variable.shape)):
            if _fit(Rows(variable, axis), Rows(clock, _longest(clock))):
                return axis
    return next((axis for axis, name in enumerate(variable.dimensions) if "time" in words_in(name)), None)


def _as_rows(variable: Variable, clocks: Sequence[Variable], kind: Kind | None) -> tuple[Kind | None, Rows]:
    shape, time = variable.shape, _time_axis(variable, clocks)
    time = time if time is not None and shape[time] >= min(FEWEST_ROWS, max(shape)) else None
    along = Rows(variable, _longest(variable) if time is None else time)
    if kind is None:
        is_narrow = along.width <= _FEW_CHANNELS and along.count >= _LONG * along.width
        if variable.is_vector or (
            time is not None and along.width <= MAX_COLUMNS and not variable.is_picture
        ):
            kind = "samples"
        elif variable.is_picture or _PICTURE_AXES.fullmatch(" ".join(variable.dimensions[-2:])):
            kind = "lines"
        else:
            kind = "samples" if is_narrow else "lines" if len(shape) > 2 else None
    if kind != "lines" or variable.is_vector or (len(shape) == 2 and time is not None):
        return kind, along
    axis = len(shape) - (3 if len(shape) > 2 and shape[-1] <= _MAX_BANDS else 2)
    return kind, Rows(variable, axis, is_framed=axis > 0)
