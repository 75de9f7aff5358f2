"""Where a CSV file's header and data begin, and what separates its cells, told from its first lines."""

import csv
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from simbed.errors import InputError
from simbed.recordings.column_map import FileMap
from simbed.recordings.table import check_width

HEAD = 200  # lines, within which the data begin
_DELIMITERS = ";\t|, "  # a comma may be a decimal mark, and a space may follow any of them
_NUMBER = re.compile(r"'?[-+−]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan|inf)|true|false|\d+-\d+-\d+[t ][\d:.,+z-]+", re.I)


class Layout(NamedTuple):
    """How a file is laid out."""

    headings: list[str]  # `[0]`, `[1]` and so on, if it has none
    delimiter: str
    skipped: int  # lines before the data


def rows_of(lines: Iterable[str], delimiter: str) -> Any:
    """A reader of cells. A space stands for any run of white space."""
    tidy = (" ".join(line.split()) for line in lines) if delimiter == " " else lines
    return csv.reader(tidy, delimiter=delimiter, skipinitialspace=True)


def is_number(cell: str) -> bool:
    """Whether a cell looks like data."""
    return len(cell) < 100 and _NUMBER.fullmatch(cell.strip()) is not None


def is_comment(text: str) -> bool:
    """Whether a line that begins so is one. A spreadsheet's `#DIV/0!` is a cell."""
    return re.match(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))", text) is not None


def find_layout(head: list[str], file_map: FileMap) -> Layout:
    """The header is the line with the most wanted names; failing that, the line of words above the numbers."""
    if not any(line.strip(" \t\n\x1a") for line in head):
        raise InputError(f"{file_map.file}: is empty.")
    check_width(file_map.file, max(line.count(mark) for line in head for mark in _DELIMITERS.strip()))
    cells = {(at, mark): _cells(line, mark) for at, line in enumerate(head) for mark in _DELIMITERS if mark in line}
    cells |= {(at, ","): _cells(line, ",") for at, line in enumerate(head) if (at, ",") not in cells}
    numbers = {key: sum(map(is_number, row[:200])) for key, row in cells.items()}
    words = {key: row for key, row in cells.items() if 2 * numbers[key] < sum(bool(cell.strip()) for cell in row[:200])}
    wanted = {key: len({cell for cell in row if file_map.wants(cell)}) for key, row in words.items()}
    data = [key for key in cells if key not in words and numbers[key] and not is_comment(head[key[0]])]
    if not data or max(wanted.values(), default=0) > 2:
        at, mark = max(words or cells, key=lambda key: (wanted.get(key, 0), len(cells[key])))
        return Layout(cells[at, mark], mark, at + 1)

    def share(mark: str) -> tuple[float, float]:
        keys = [key for key in data if key[1] == mark]
        filled = sum(bool(cell.strip()) for key in keys for cell in cells[key][:200])
        return len(keys) // max(1, len({at for at, _ in data}) // 2 + 1), sum(numbers[k] for k in keys) / max(filled, 1)

    mark = max(_DELIMITERS, key=share)
    data = sorted(key for key in data if key[1] == mark)
    widths = [len(cells[key]) for key in data]
    usual = max(widths, key=widths.count)
    first = next(at for at, _ in data if len(cells[at, mark]) == usual or numbers[at, mark] > 2)
    above = [key for key in words if key[1] == mark and key[0] < first and len(cells[key]) >= usual]
    if above:
        at, _ = max(above, key=lambda key: (wanted[key], len(cells[key]) == usual, key[0]))
        if wanted[at, mark] or len(cells[at, mark]) == max(widths):
            return Layout(cells[at, mark], mark, at + 1)
    width = len(next(rows_of([head[first]], mark)))  # with any empty cells at its end
    return Layout([f"[{index}]" for index in range(max(width, usual))], mark, first)


def _cells(line: str, delimiter: str) -> list[str]:
    row: list[str] = next(rows_of([line.lstrip("\ufeff#% ")], delimiter), [])
    while row and not row[-1].strip():
        row.pop()
    return row
