"""CSV as people save it: any common encoding, delimiter and decimal mark, with titles and blank rows."""

import csv
import itertools
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from simbed.errors import InputError
from simbed.files import encoding_of
from simbed.maths.values import Array
from simbed.recordings.column_map import ColumnMap, normal
from simbed.recordings.store import Columns
from simbed.recordings.table import Table, is_time
from simbed.recordings.times import to_seconds

MAX_BYTES = 4_000_000_000
_HEADER_WITHIN = 100  # lines
_BATCH = 4096  # rows turned into numbers at a time
_DELIMITERS = ",;\t| "
_EMPTY = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_WORDS = {"true": "1", "false": "0"}


def read_csv(path: Path, column_map: ColumnMap) -> Table:
    """The wanted columns of a CSV file."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_BYTES / 1e9:g} GB. Cut it into parts.")
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(4))
    # Numbers are the same in every code page, so a byte that is not UTF-8 can only be in a title or a heading.
    with path.open(encoding=encoding, errors="replace") as file:
        head = list(itertools.islice(file, _HEADER_WITHIN))
        try:
            header, delimiter = _find_header(head, column_map, path)
            return _Parser(path, column_map, head[header], delimiter).read(
                itertools.chain(head[header + 1 :], file), header + 1
            )
        except csv.Error as error:
            raise InputError(f"{path}: is not CSV: {error}. Give a CSV or Parquet file, or a ROS bag.") from None


def _rows(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(
        (line.strip() for line in lines) if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True
    )


def _find_header(head: list[str], column_map: ColumnMap, path: Path) -> tuple[int, str]:
    """The line and the delimiter that give the most wanted names; failing that, the most cells."""
    if not any(line.strip() for line in head):
        raise InputError(f"{path}: is empty.")

    def fit(candidate: tuple[int, str]) -> tuple[int, int]:
        cells: list[str] = next(_rows([head[candidate[0]].lstrip("#% ")], candidate[1]), [])
        return column_map.count(cells), sum(cell.strip()[:1].isalpha() for cell in cells)

    return max(itertools.product(range(len(head)), _DELIMITERS), key=fit)


class _Parser:
    def __init__(self, path: Path, column_map: ColumnMap, header: str, delimiter: str) -> None:
        self._path, self._delimiter = path, delimiter
        self._headings = next(_rows([header.lstrip("#% ")], delimiter))
        while self._headings and not self._headings[-1].strip():
            self._headings.pop()
        self._picks = column_map.picks(self._headings, path)
        self._notes: list[str] = []
        self._origin: Decimal | None = None
        self._mark: str | None = None  # the decimal mark, once a cell has shown it

    def read(self, lines: Iterable[str], skipped: int) -> Table:
        rows, numbers = self._data_rows(lines, skipped), []
        parts: dict[str, list[Array]] = {name: [np.empty(0)] for name in self._picks}
        while batch := list(itertools.islice(rows, _BATCH)):
            at = [line for line, _ in batch]
            numbers += at
            for name, pick in self._picks.items():
                cells = [row[pick.position] for _, row in batch]
                parts[name].append(self._numbers(cells, at, pick.position, is_time(name)))
        columns, start = Columns(), 0.0
        for name, pick in self._picks.items():
            if is_time(name):
                columns[name], start = to_seconds(
                    np.concatenate(parts[name]), float(self._origin or 0), pick.scale, self._notes
                )
            else:
                columns[name] = np.concatenate(parts[name]) * pick.scale + pick.offset
        return Table(str(self._path), columns, lambda row: f"line {numbers[row]}", self._headings, start, self._notes)

    def _data_rows(self, lines: Iterable[str], skipped: int) -> Iterator[tuple[int, list[str]]]:
        reader, width, misfit = _rows(lines, self._delimiter), len(self._headings), None
        for row in reader:
            first = row[0].strip(" \x1a") if row else ""
            comment = first.startswith("#") and (len(row) != width or not first[1:2].isupper())  # but #DIV/0! is a cell
            if comment or not (first or "".join(row[1:]).strip()):
                continue
            if first[:1].isalpha() and list(map(normal, row[:width])) == list(map(normal, self._headings)):
                continue  # the header again, where two files were joined
            if misfit is not None or "".join(row[width:]).strip():
                line, cells = misfit or (skipped + reader.line_num, len(row))
                raise InputError(
                    f"{self._path}: line {line}: has {cells} cells, and the header {width}. Mend or delete it."
                )
            if len(row) < width:
                misfit = skipped + reader.line_num, len(row)
            else:
                yield skipped + reader.line_num, row
        if misfit is not None:
            self._notes.append(f"The last row, line {misfit[0]}, is cut short and was left out.")

    def _numbers(self, cells: list[str], lines: list[int], position: int, stamps: bool) -> Array:
        if not stamps and self._mark == ".":
            try:
                return np.array(cells, float)
            except ValueError:
                pass
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = self._stamp(cell) if stamps else float(self._clean(cell))
            except (ValueError, ArithmeticError):
                place = f"{self._path}: line {lines[index]}, column {self._headings[position].strip()}"
                hint = f" with '{self._mark}' as its decimal mark, like the others" if self._mark else ""
                raise InputError(f"{place}: '{cell[:40]}' is not a number{hint}. Mend it or empty the cell.") from None
        return values

    def _clean(self, cell: str) -> str:
        text = cell.strip().lstrip("'").replace("\N{MINUS SIGN}", "-").casefold()
        if text in _EMPTY:
            return "nan"
        marks = [mark for mark in ".," if mark in text]
        if marks and marks != [self._mark or marks[0]]:
            raise ValueError
        self._mark = marks[0] if marks else self._mark
        return _WORDS.get(text, text).replace(",", ".")

    def _stamp(self, cell: str) -> float:
        """The first stamp is taken off before rounding to a float."""
        if ":" in cell:
            moment = datetime.fromisoformat(cell.strip())
            whole = moment.replace(microsecond=0, tzinfo=moment.tzinfo or UTC).timestamp()
            stamp = Decimal(whole) + Decimal(moment.microsecond).scaleb(-6)
        else:
            stamp = Decimal(self._clean(cell))
        if not stamp.is_finite():
            return np.nan
        self._origin = stamp if self._origin is None else self._origin
        return float(stamp - self._origin)
