"""A day's load, hour by hour, from a CSV file as a spreadsheet saves it."""

from __future__ import annotations

import csv
import io
import re
from itertools import islice
from typing import NamedTuple

import numpy as np

from drgne_ros.game import values
from drgne_ros.game.errors import GameError
from drgne_ros.game.values import Array
from drgne_ros.scenario.decoding import read_text
from drgne_ros.scenario.faults import FilePath, LineError, in_file

HOURS = 24
_MOST_ROWS = 1000  # that are not empty: enough to find the fault in a longer table
_SEPARATORS = ("\t", ";", "|", ",", " ")
_STATED_SEPARATOR = re.compile(r'"?sep=(.)"?\W*?$', re.IGNORECASE | re.MULTILINE)
_HOUR = re.compile(
    r"(?:\d{1,4}[-./]\d\d?[-./]\d{1,4}[ T]+)?(?P<hour>\d\d?)(?:[:.,]00?){0,3}\s*(?:(?P<half>[ap])\.?m\.?|h|uhr)?"
    r"(?:\s*(?:z|[-+\N{EN DASH}]\s*\d\d?(?::\d\d)?))?",  # a time zone, or the end of a span
    re.IGNORECASE | re.ASCII,
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d?\d?[.,]\d{3}")
_HOUR_WORDS = {"hour", "hours", "h", "hr", "time", "timestamp", "stunde", "zeit", "uhrzeit", "heure", "hora"}
_LOAD_WORDS = {"kw", "kwh", "load", "power", "demand", "consumption", "leistung", "verbrauch"}
_PRICE_WORDS = {"price", "cost", "tariff", "preis", "eur", "usd", "ct"}
_OTHER_UNITS = {"w", "wh", "watt", "watts", "mw", "mwh"}
_ADVICE = "if a comma is a decimal mark, write a point instead, or separate the columns with semicolons"


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_hourly(path: FilePath) -> Array:
    """Return the 24 loads, in kW and in hour order, from a table with a column of hours and one of loads.

    Hours run from 0 to 23, each naming the start of its hour, or from 1 to 24, each naming the end.
    """
    text = read_text(path)
    with in_file(path):
        separator, rows = _split(text)
        header, body = _header_and_body(rows)
        hour_column = _hour_column(header, body)
        body = [row for row in body if re.match(r"[-+]?\d", row.cell(hour_column))]  # not units, totals or notes
        if not body:
            raise LineError("the column of hours is empty; write them as 0 to 23", header.line)
        _require_aligned(header, body)
        load_column = _load_column(header, body, hour_column)
        return _loads(_in_hour_order(body, hour_column), load_column, separator)


def _split(text: str) -> tuple[str, list[_Row]]:
    """Return the separator that a `sep=` line states or that finds the most loads, and the rows."""
    stated = _STATED_SEPARATOR.match(text)
    if stated:
        return stated[1], _rows(text, stated[1])[1:]
    tables = [(separator, _rows(text, separator)) for separator in _SEPARATORS]
    return max(tables, key=lambda table: sum(map(_is_data, table[1])))


def _rows(text: str, separator: str) -> list[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = (_Row(reader.line_num, [_bare(cell) for cell in cells]) for cells in reader)
    try:
        return list(islice((row for row in rows if any(row.cells) and not row.cells[0].startswith("#")), _MOST_ROWS))
    except csv.Error as error:
        raise LineError(f"not a valid table: {error}", reader.line_num) from None


def _bare(cell: str) -> str:
    """Drop spaces, and the marks with which a spreadsheet keeps a number as text."""
    return cell.strip().removeprefix("=").strip("'\"\u200b").strip()


def _hour(cell: str) -> int | None:
    found = _HOUR.fullmatch(cell)
    if not found or int(found["hour"]) > (12 if found["half"] else HOURS):
        return None
    return int(found["hour"]) % 12 + 12 * (found["half"] in "pP") if found["half"] else int(found["hour"])


def _is_number(cell: str) -> bool:
    return values.spelt_number(cell) is not None or values.has_comma(cell)


def _is_data(row: _Row) -> bool:
    hours = [_hour(cell) is not None for cell in row.cells]
    return any(hours) and sum(is_hour or _is_number(cell) for is_hour, cell in zip(hours, row.cells, strict=True)) > 1


def _words(cell: str) -> set[str]:
    return set(re.findall(r"[a-z]+", cell.lower()))


def _named(header: _Row, words: set[str]) -> list[int]:
    """Return the columns whose names hold one of the words."""
    return [at for at, cell in enumerate(header.cells) if words & _words(cell)]


def _header_and_body(rows: list[_Row]) -> tuple[_Row, list[_Row]]:
    """Return the row of column names, empty if there is none, and the rows below it."""
    data = [at for at, row in enumerate(rows) if _is_data(row)]
    if not data:
        raise GameError("no row holds both an hour and a load; expected two columns, as in hour,kw")
    labels = [at for at, row in enumerate(rows) if _is_labels(row)]
    named = [at for at in labels if _named(rows[at], _HOUR_WORDS)]
    above = [at for at in named if at < data[0]] or [at for at in named if at < data[-HOURS:][0]]
    header = max(above or [at for at in labels if at == data[0] - 1], default=None)
    return (_Row(0, []), rows[data[0] :]) if header is None else (rows[header], rows[header + 1 :])


def _is_labels(row: _Row) -> bool:
    return sum(map(bool, row.cells)) > 1 and all(_hour(cell) is None for cell in row.cells)


def _hour_column(header: _Row, body: list[_Row]) -> int:
    columns = _named(header, _HOUR_WORDS) or range(max((len(row.cells) for row in body), default=1))
    hours = {column: [_hour(row.cell(column)) for row in body if _is_data(row)] for column in columns}
    counts = {column: len(set(found) - {None}) for column, found in hours.items()}
    best = max(counts, key=counts.__getitem__)
    for column in columns:
        if counts[column] == counts[best] == HOURS and _order(hours[column]) != _order(hours[best]):
            cause = f"columns {best + 1} and {column + 1} could both be the hours; name just one of them hour"
            raise LineError(cause, header.line or body[0].line)
    return best


def _order(hours: list[int | None]) -> list[int]:
    return sorted(range(len(hours)), key=lambda row: hours[row] or 0)


def _require_aligned(header: _Row, body: list[_Row]) -> None:
    """Refuse numbers beyond the named columns: a decimal comma has split a cell, or a name is missing."""
    width = max((at + 1 for at, cell in enumerate(header.cells) if cell), default=None)
    for row in body if width else ():
        if any(map(_is_number, row.cells[width:])):
            raise LineError(f"there are more numbers than the header has columns; {_ADVICE}", row.line)


def _load_column(header: _Row, body: list[_Row], hour_column: int) -> int:
    taken = {hour_column, *_named(header, _PRICE_WORDS)}
    named = [column for column in _named(header, _LOAD_WORDS) if column not in taken]
    columns = [column for column in named if header.cell(column).lower() == "kw"] or named
    if not columns:
        others = [column for column in range(max(len(row.cells) for row in body)) if column not in taken]
        columns = [column for column in others if 2 * sum(_is_number(row.cell(column)) for row in body) > len(body)]
    line = header.line or body[0].line
    if not columns:
        raise LineError("no column holds the loads; expected two columns, as in hour,kw", line)
    if len(columns) > 1:
        listed = " and ".join(repr(header.cell(at)) if header.cell(at) else str(at + 1) for at in columns[:2])
        raise LineError(f"columns {listed} could both be the load, so name just one of them kw; {_ADVICE}", line)
    words = _words(header.cell(columns[0]))
    if words & _OTHER_UNITS and not words & {"kw", "kwh"}:
        raise LineError(f"the column {header.cell(columns[0])!r} is not in kW; convert it, and name it kw", line)
    return columns[0]


def _in_hour_order(body: list[_Row], column: int) -> list[_Row]:
    rows: dict[int, _Row] = {}
    for row in body:
        hour = _hour(row.cell(column))
        if hour is None:
            raise LineError(
                f"expected a whole hour, as in 7 or 07:00, found {values.describe(row.cell(column))}", row.line
            )
        if hour in rows:
            raise LineError(
                f"hour {hour} is repeated, after line {rows[hour].line}; give each hour of one day once", row.line
            )
        rows[hour] = row
    if 0 in rows and HOURS in rows:
        raise LineError("both hour 0 and hour 24 are given; use 0 to 23, or 1 to 24", rows[HOURS].line)
    day = range(1, HOURS + 1) if HOURS in rows else range(HOURS)
    if missing := [str(hour) for hour in day if hour not in rows]:
        raise GameError(f"no row is given for hour {', '.join(missing)}; a day needs 0 to 23, or 1 to 24")
    return [rows[hour] for hour in day]


def _loads(rows: list[_Row], column: int, separator: str) -> Array:
    _require_one_decimal_mark(rows, column, separator)
    loads = []
    for row in rows:
        cell = row.cell(column)
        try:
            loads.append(values.number(cell.replace(",", ".") if _is_number(cell.replace(",", ".")) else cell or None))
        except GameError as error:
            raise LineError(f"the load: {error.cause}", row.line) from None
    return np.array(loads)


def _require_one_decimal_mark(rows: list[_Row], column: int, separator: str) -> None:
    """Refuse a mix of points and commas, and `1,234` where no other load shows what the mark means."""
    numbers = [row for row in rows if _is_number(row.cell(column))]
    points, commas = ([row for row in numbers if mark in row.cell(column)] for mark in ".,")
    if points and commas:
        odd = min(commas, points, key=len)[0]
        cause = "the loads mix points and commas; use one decimal mark, and no thousands mark"
        raise LineError(f"{odd.cell(column)!r} is ambiguous: {cause}", odd.line)
    unusual = points if separator == ";" else commas
    if unusual and all(_THOUSANDS.fullmatch(row.cell(column)) for row in unusual):
        cause = "the mark may be decimal or for thousands; write no thousands mark, or a fourth decimal"
        raise LineError(f"{unusual[0].cell(column)!r} is ambiguous: {cause}", unusual[0].line)
