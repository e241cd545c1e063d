"""Excel workbooks. openpyxl reads them and makes new ones; in a copy, only the new cells differ."""

import contextlib
import datetime
import logging
import math
import os
import re
import shutil
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from streamfilt.node import InputError, StreamInfo, as_dates, import_extra
from streamfilt_nodes.io.formats.containers.base import Writable, check_unpacked
from streamfilt_nodes.io.formats.containers.choice import Choice, listed, only_one
from streamfilt_nodes.io.formats.containers.excel.cells import Place, formula_cells, with_numbers
from streamfilt_nodes.io.formats.containers.excel.table import KEPT, Row, Sheet, rounded_like
from streamfilt_nodes.io.formats.containers.new_file import NewFile
from streamfilt_nodes.io.formats.containers.options import ContainerReadOptions
from streamfilt_nodes.io.formats.containers.saved import Original
from streamfilt_nodes.io.formats.containers.variables import Rows, Variable
from streamfilt_nodes.io.formats.tables.text.columns import MAX_COLUMNS
from streamfilt_nodes.io.formats.tables.text.export import as_list
from streamfilt_nodes.io.transports.compression import plain_name
from streamfilt_nodes.origin import Facts

openpyxl = import_extra("openpyxl", "excel")

_MAX_ROWS = 1 << 20  # Excel's own
_MAX_CELLS = 20_000_000
_UNFIT = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_DATES = re.compile(rb"<dcterms:(created|modified)\b.*?</dcterms:\1>")
_CALCULATION = re.compile(rb"(<(?:\w+:)?calcPr)\b(?![^>]*fullCalcOnLoad)")
_TYPES = "[Content_Types].xml"
_PLAIN_BOOK = b"application/vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml"
_MACRO_BOOK = b"application/vnd.ms-excel.sheet.macroEnabled.main+xml"
_FIRST_DATE = datetime.datetime(1900, 3, 1)


def _cells(sheet: Any, place: str) -> list[Row]:
    sheet.reset_dimensions()  # Many programs state them wrongly.
    rows, count = list[Row](), 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(tuple(row))
        if (count := count + len(row)) > _MAX_CELLS or len(rows) > _MAX_ROWS:
            raise InputError(
                f"{place}: '{sheet.title}' is past the limit of {_MAX_CELLS:,} cells in {_MAX_ROWS:,} rows"
            )
    return rows


def _wanted(sheets: list[Any], name: str | None, place: str) -> list[Any]:
    if name is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    found = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
    if not (found := found or (sheets[int(name) - 1 : int(name)] if name.isdecimal() else [])):
        raise InputError(f"{place} has no sheet '{name}'; it has:{listed([sheet.title for sheet in sheets])}")
    return found


def _load(path: Path, options: ContainerReadOptions) -> tuple[Sheet, str, set[Place]]:
    """The sheet to clean, the part of the file that holds it, and its formulas."""
    with zipfile.ZipFile(path) as archive, path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        check_unpacked(options.path, sum(part.file_size for part in archive.infolist()))
        book, found = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False), {}
        for one in _wanted(book.worksheets, options.sheet, options.path):
            sheet = Sheet(one.title, _cells(one, options.path), options.header_line, options.decimal)
            if sheet.rows:
                found[f"{one.title} ({len(sheet.rows):,} rows)"] = (
                    len(sheet.rows),
                    (sheet, one._worksheet_path),
                )
        if not found:
            raise InputError(
                f"{options.path} has no table of numbers in {options.sheet or 'any visible sheet'}"
            )
        sheet, part = only_one(found, options.path, "sheet")
        return sheet, part, formula_cells(archive.read(part), sheet.height, sheet.width)


def _repack(path: Path, changed: Mapping[str, Iterable[bytes]], keeps_dates: bool) -> None:
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(new_path := path.with_suffix(".new"), "w") as new:
        for part in old.infolist():
            entry = zipfile.ZipInfo(part.filename, *[part.date_time] * keeps_dates)
            entry.compress_type, entry.external_attr = part.compress_type, part.external_attr
            with old.open(part) as source, new.open(entry, "w") as target:
                if part.filename in changed:
                    target.writelines(changed[part.filename])
                else:
                    shutil.copyfileobj(source, target)
    new_path.replace(path)


def _new_cell(sheet: Any, value: Any) -> Any:
    """openpyxl would take text for a formula or an error, and round a number to 16 digits."""
    if not isinstance(value, str | float):
        return value
    is_text = isinstance(value, str)
    cell = openpyxl.cell.WriteOnlyCell(
        sheet, _UNFIT.sub("\ufffd", str(value)) if is_text else repr(float(value))
    )
    cell.data_type = "s" if is_text else "n"
    return cell


def _suffix(place: str) -> str:
    return Path(plain_name(place)).suffix.lower()


class Excel(Writable):
    name, title = "excel", "Excel workbook"
    kind = "samples"

    @contextlib.contextmanager
    def open(self, path: Path, options: ContainerReadOptions) -> Iterator[list[Variable]]:
        if options.variable:
            raise InputError(
                f"--variable is not for workbooks; for {options.path}, give --sheet or --columns"
            )
        sheet, _, formulas = _load(path, options)
        if rows := sheet.left_out:
            message = "%s: %d row(s) of '%s' do not fit its table and are not read, the first being row %d"
            logging.getLogger("streamfilt").warning(message, options.path, len(rows), sheet.name, rows[0] + 1)
        yield list(sheet.variables(formulas).values())

    def choose(self, variables: Sequence[Variable], options: ContainerReadOptions, place: str) -> Choice:
        arrays = [Rows(variable, 0) for variable in variables]
        if not (
            measured := [
                rows for rows in arrays if rows.variable.is_number and not rows.variable.is_auxiliary
            ]
        ):
            raise InputError(f"{place} has no column of numbers that are not formulas")
        return Choice(options.kind or "samples", measured, arrays)

    @contextlib.contextmanager
    def edit(self, path: Path, original: Original) -> Iterator[list[Variable]]:
        given: Any = {"header_line": original.header_line, "decimal": original.decimal}
        name = original.targets[0][0].partition("/")[0]
        sheet, part, formulas = _load(path, ContainerReadOptions(path=str(path), sheet=name, **given))
        variables = sheet.variables(formulas)
        before = {k: one.source.astype(np.float64) for k, one in variables.items() if one.is_number}
        for k, values in before.items():
            variables[k].source = np.where(np.asarray(variables[k].formulas), KEPT, values)
            variables[k].dtype, variables[k].fills = values.dtype, [KEPT]
        yield list(variables.values())
        numbers: dict[Place, float] = {}
        for k, old in before.items():
            new = np.where(variables[k].source == KEPT, np.nan, variables[k].source)
            is_new = (new != old) & ~(np.isnan(new) & (np.isnan(old) | (old == KEPT)))
            places = [(sheet.rows[at] + 1, k + 1) for at in np.flatnonzero(is_new)]
            numbers |= zip(places, rounded_like(new[is_new], old).tolist(), strict=True)
        if numbers := {place: number for place, number in numbers.items() if place not in formulas}:
            with zipfile.ZipFile(path) as archive:
                changed: dict[str, Iterable[bytes]] = {part: with_numbers(archive.read(part), numbers)}
                # The values that formulas last gave stay, and Excel is told that they are out of date.
                if {"xl/workbook.xml", "xl/calcChain.xml"} <= {*archive.namelist()}:
                    book = archive.read("xl/workbook.xml")
                    changed["xl/workbook.xml"] = [_CALCULATION.sub(rb'\1 fullCalcOnLoad="1"', book)]
            _repack(path, changed, keeps_dates=True)

    def check(self, info: StreamInfo, rows: int, place: str) -> None:
        if rows >= _MAX_ROWS or info.width >= MAX_COLUMNS:
            limit = f"{_MAX_ROWS - 1:,} rows of {MAX_COLUMNS - 1:,} values"
            raise InputError(f"cannot write {place}: a sheet holds {limit}; write .csv or .parquet")
        is_copy = Facts.of(info).fixed and Facts.of(info).format == self.name
        if is_copy and (_suffix(os.fsdecode(Original.load(info).place)), _suffix(place)) == (
            ".xlsm",
            ".xlsx",
        ):
            raise InputError(
                f"cannot write {place}: a copy keeps the input's macros, so Excel opens it only as .xlsm"
            )

    def finish(self, path: Path, place: str) -> None:
        """Excel opens an `.xlsm` file only if it says that it may have macros."""
        with zipfile.ZipFile(path) as archive:
            types = archive.read(_TYPES)
        if _suffix(place) == ".xlsm" and _PLAIN_BOOK in types:
            _repack(path, {_TYPES: [types.replace(_PLAIN_BOOK, _MACRO_BOOK)]}, keeps_dates=True)

    def create(self, path: Path, new: NewFile) -> None:
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet("data")
        for number, table in enumerate(new.tables(own_time=new.is_dated)):
            columns = list(map(as_list, table.values()))
            if new.is_dated:
                dates = as_dates(np.array([math.nan if one is None else one for one in columns[0]])).tolist()
                columns[0] = [date and (date if date >= _FIRST_DATE else date.isoformat()) for date in dates]
            if not number:
                sheet.column_dimensions["A"].width = 20  # Excel shows a date that does not fit as ####.
                sheet.append([_new_cell(sheet, name) for name in table])
            for row in zip(*columns, strict=True):
                sheet.append([_new_cell(sheet, value) for value in row])
        book.save(path)
        with zipfile.ZipFile(path) as archive:  # The same rows give the same bytes, at any time.
            undated = _DATES.sub(b"", archive.read("docProps/core.xml"))
        _repack(path, {"docProps/core.xml": [undated]}, keeps_dates=False)


FORMAT = Excel()
