"""CSV as people save it: any common encoding, delimiter and decimal mark, with titles and blank rows."""

import csv
import io
from array import array
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from simbed.errors import InputError
from simbed.files import encoding_of
from simbed.recordings.column_map import FileMap
from simbed.recordings.formats.csv_cells import BadCellError, Cells
from simbed.recordings.formats.csv_layout import HEAD, find_layout, is_comment, is_number, rows_of
from simbed.recordings.formats.sheet import Batch, Sheet
from simbed.recordings.headings import normal
from simbed.recordings.table import MAX_ROWS, check_size

MAX_BYTES = 4_000_000_000
MAX_LINE = 1_000_000  # characters
_BLOCK = 4_000_000  # characters, turned into numbers at a time
_SUBHEADINGS = 3  # lines of words under the header, such as units

Block = tuple[list[int] | range, dict[int, pa.Array]]  # the rows' line numbers, and the cells of some columns


class CsvSheet(Sheet):
    """A text file, read a block at a time."""

    def __init__(self, path: Path, file_map: FileMap) -> None:
        self._path, self._lines = path, array("i")
        self._short: tuple[int, int] | None = None  # a line with too few cells, which only the last may have
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: is larger than the limit of {MAX_BYTES / 1e9:g} GB. Cut it into parts.")
        with path.open("rb") as raw:
            self._encoding = encoding_of(raw.read(4))
        with self._open() as file:
            head = self._block(file, 0, _BLOCK // 4).split("\n", HEAD)[:HEAD]
        try:
            if any("\0" in line.rstrip("\0") for line in head[:5]):
                raise csv.Error("it is not text")
            self._layout = find_layout(head, file_map)
        except csv.Error as error:
            raise self._not_csv(error) from None
        super().__init__(self._layout.headings)

    def place(self, row: int) -> str:
        return f"line {self._lines[row]}"

    def batches(self, positions: Collection[int], times: Collection[int]) -> Iterator[Batch]:
        self._count_lines()
        cells, done = Cells(), self._layout.skipped
        with self._open() as file:
            for _ in range(done):
                file.readline()
            while text := self._block(file, done, _BLOCK):
                lines, columns = self._regular(text, done, positions) or self._irregular(text, done, positions)
                done += text.count("\n")
                self._lines.extend(lines)
                batch: Batch = {}
                for position in sorted(columns) if lines else ():
                    try:
                        batch[position] = (cells.stamps if position in times else cells.numbers)(columns[position])
                    except BadCellError as error:
                        place = f"{self._path}: line {lines[error.row]}, column {self.headings[position].strip()}"
                        raise InputError(f"{place}: {error}. Mend it or empty the cell.") from None
                yield batch
        if self._short is not None:
            self.notes.append(f"The last row, line {self._short[0]}, is cut short and was left out.")

    def _open(self) -> io.TextIOWrapper:
        # Numbers are the same in every code page, so a byte that is not UTF-8 can only be in a title or a heading.
        return self._path.open(encoding=self._encoding, errors="replace")

    def _block(self, file: io.TextIOWrapper, done: int, size: int) -> str:
        """Whole lines, which do not end inside quotes."""
        text = file.read(size)
        text += (rest := file.readline(MAX_LINE))
        if len(rest) == MAX_LINE:
            line = done + text[:-1].count("\n") + 1
            fix = "Give a CSV file with a row on each line."
            raise InputError(f"{self._path}: line {line} is longer than the limit of {MAX_LINE:,} characters. {fix}")
        for _ in range(100 * (text.count('"') % 2)):
            text += (rest := file.readline(MAX_LINE // 100))
            if rest.count('"') % 2:
                break
        return text if text.endswith("\n") or not text else text + file.readline(MAX_LINE).rstrip("\n") + "\n"

    def _count_lines(self) -> None:
        """Refuse too many before any is parsed."""
        if self._path.stat().st_size > MAX_ROWS:
            feeds = returns = 0
            with self._path.open("rb") as raw:
                while block := raw.read(_BLOCK):
                    codes = np.frombuffer(block, np.uint8)
                    feeds += int(np.count_nonzero(codes == ord("\n")))
                    returns += int(np.count_nonzero(codes == ord("\r")))
                    check_size(self._path, max(feeds, returns) - self._layout.skipped, 1)

    def _regular(self, text: str, done: int, positions: Collection[int]) -> Block | None:
        """A block in which every line is a row of data, through Arrow."""
        delimiter, width = self._layout.delimiter, len(self.headings)
        if delimiter == " ":
            text = "".join(" ".join(line.split()) + "\n" for line in text.split("\n")[:-1])
        first = text.partition("\n")[0]
        spare = max(0, first.count(delimiter) + 1 - width) if first.endswith(delimiter) else 0  # it ends each line
        if "#" in text or "%" in text or "\n\n" in text or self._short is not None:
            return None
        names, kept = [str(i) for i in range(width + spare)], sorted({*positions, *range(width, width + spare)})
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(text.encode()),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=8 * _BLOCK),
                pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), include_columns=[names[i] for i in kept],
                    null_values=[""], strings_can_be_null=True,
                ),
            )  # fmt: skip
        except pa.ArrowInvalid:
            return None
        columns = {position: column.combine_chunks() for position, column in zip(kept, table.columns, strict=True)}
        if len(table) != text.count("\n") or any(columns.pop(width + i).null_count < len(table) for i in range(spare)):
            return None
        if np.logical_and.reduce([np.asarray(column.is_null()) for column in columns.values()]).any():
            return None  # an empty row
        if not all(is_number(cell) for cell in _with_letters(columns[kept[0]])):
            return None  # perhaps a row of words
        return range(done + 1, done + 1 + len(table)), columns

    def _irregular(self, text: str, done: int, positions: Collection[int]) -> Block:
        try:
            rows = [] if text.isspace() else list(self._data_rows(text, done, positions))
        except csv.Error as error:
            raise self._not_csv(error) from None
        columns = {at: pa.array([row[at] or None for _, row in rows], pa.string()) for at in positions}
        return [line for line, _ in rows], columns

    def _data_rows(self, text: str, done: int, positions: Collection[int]) -> Iterator[tuple[int, list[str]]]:
        reader, width = rows_of(io.StringIO(text), self._layout.delimiter), len(self.headings)
        header, begun = list(map(normal, self.headings)), bool(self._lines)
        for row in reader:
            line, first = done + reader.line_num, row[0].strip().strip("\x1a\0") if row else ""
            if is_comment(first) or not (first or "".join(row[1:]).strip()):
                continue
            if not first[-1:].isdigit() or not is_number(first):
                if list(map(normal, row[:width])) == header:
                    continue  # the header again, where two files were joined
                if not begun and len(self.notes) < _SUBHEADINGS and len(row) > 1 and not any(map(is_number, row)):
                    self.notes.append(f"Left out line {line}, under the header, which has no numbers.")
                    continue
            if self._short is not None or "".join(row[width:]).strip():
                line, cells = self._short or (line, len(row))
                others = "the first row" if self.headings[0] == "[0]" else "the header"
                raise InputError(
                    f"{self._path}: line {line}: has {cells} cells, and {others} {width}. Mend or delete it."
                )
            begun = True
            if len(row) < width:
                self._short = line, len(row)
            else:
                yield line, row

    def _not_csv(self, error: csv.Error) -> InputError:
        return InputError(f"{self._path}: is not CSV: {error}. Give CSV, Parquet, MATLAB, HDF5, NumPy or a ROS bag.")


def _with_letters(cells: pa.Array) -> list[str]:
    """The distinct cells that do not begin as a number does."""
    return cells.filter(pc.match_substring_regex(cells, r"^\s*[^-\d\s]")).unique().to_pylist()
