"""The syntax of InfluxDB's line protocol: `measurement,tag=a field=1.5,count=3i 1700000000000000000`."""

import re
from functools import lru_cache
from typing import NamedTuple

_NAME = rb"(?:[^\\ ,=\r\n]|\\.)++"
_NUMBER = rb"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_OTHER = rb'"(?:[^"\\]++|\\.)*+"|(?i:true|false|t|f)'
_KEY = re.compile(rb"\s*((?:[^\\ ,\r\n]|\\.)++(?:,%b=(?:[^\\ ,\r\n]|\\.)++)*+) +" % _NAME)
_FIELD = re.compile(rb"(%b)=(?:(-?\d++(?=i)|\d++)[iu]|(%b)|%b)(,|(?=\s|$))" % (_NAME, _NUMBER, _OTHER))
_TIME = re.compile(rb"(?: +(-?\d{1,19}))?\s*")
_PART = re.compile(rb"(?:[^\\,]|\\.)+")


class Field(NamedTuple):
    name: bytes
    text: tuple[int, int]
    """Where all of the field starts and stops."""
    number: tuple[int, int] | None
    """Where its number does, without the `i` or `u` of an integer."""


class Point(NamedTuple):
    key: bytes
    """The measurement and the tags, in order of name."""
    fields: list[Field]
    time: int | None


def parse_point(line: bytes) -> Point:
    """Raises `ValueError` with the cause."""
    if not (key := _KEY.match(line)):
        raise ValueError("does not begin with a measurement, its tags and a space")
    fields, at, more = [], key.end(), True
    while more:
        if not (field := _FIELD.match(line, at)):
            raise ValueError(f"has no field=value at character {at + 1}")
        number = field.span(2) if field[2] else field.span(3) if field[3] else None
        fields.append(Field(field[1], (at, field.start(4)), number))
        at, more = field.end(), bool(field[4])
    if not (time := _TIME.fullmatch(line, at)):
        raise ValueError("does not end in a timestamp")
    return Point(_sorted_key(key[1]), fields, int(time[1]) if time[1] else None)


@lru_cache(maxsize=1024)
def _sorted_key(key: bytes) -> bytes:
    measurement, *tags = _PART.findall(key)
    return b",".join([measurement, *sorted(tags)])


def escape(name: str, special: str = ",= ") -> str:
    return re.sub(f"[{special}]", r"\\\g<0>", re.sub(r"[\r\n\t]", " ", name).rstrip("\\"))


def unescape(name: bytes) -> str:
    return re.sub(rb"\\([,= ])", rb"\1", name).decode(errors="replace")
