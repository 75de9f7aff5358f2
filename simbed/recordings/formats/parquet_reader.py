"""Parquet: simbed's own logs, and anyone's table."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from simbed.errors import InputError
from simbed.logs.parquet import SETTINGS_KEY, parts_of
from simbed.maths.values import Array
from simbed.recordings.formats.sheet import Batch, Sheet
from simbed.recordings.table import check_size, check_width
from simbed.recordings.times import Stamps

_BATCH = 65_536  # rows, of a table that is not wide
_VALUES = 4_000_000  # in a batch
_WIDEST = 1000  # numbers in a cell that holds a list
_THRIFT = {"thrift_string_size_limit": 20_000_000, "thrift_container_size_limit": 1_000_000}


class ParquetSheet(Sheet):
    """A Parquet file, or a folder of them. A column of lists is an array."""

    def __init__(self, path: Path) -> None:
        super().__init__([])
        self._path = path
        self._columns: list[tuple[str, int | None]] = []  # each heading's column, and its index in a list
        with self._errors():
            self._rows = sum(file.metadata.num_rows for file in self._files())
            check_size(path, self._rows, 1)
            file = next(self._files())
            check_width(path, file.metadata.num_columns)
            self.settings = json.loads((file.schema_arrow.metadata or {}).get(SETTINGS_KEY, "null"))
            for field in file.schema_arrow:
                width = self._width(file, field)
                self._columns += [(field.name, i) for i in range(width)] if width else [(field.name, None)]
                check_width(path, len(self._columns))
        self.headings = [name if index is None else f"{name}[{index}]" for name, index in self._columns]

    def rows(self, position: int) -> int:
        return self._rows

    def batches(self, positions: Collection[int], times: Collection[int]) -> Iterator[Batch]:
        names = list({self._columns[position][0] for position in positions})
        size = min(_BATCH, _VALUES // sum(name in names for name, _ in self._columns))
        with self._errors():
            for file in self._files():
                if absent := set(names) - set(file.schema_arrow.names):
                    raise InputError(f"{self._path}: only some of its files have '{min(absent)}'. Name them singly.")
                for batch in file.iter_batches(size, columns=names, use_threads=False):
                    yield {position: self._numbers(batch, position, position in times) for position in positions}

    def _files(self) -> Iterator[pq.ParquetFile]:
        for part in parts_of(self._path):
            with pq.ParquetFile(part, pre_buffer=False, buffer_size=1 << 16, **_THRIFT) as file:
                yield file

    def _width(self, file: pq.ParquetFile, field: pa.Field) -> int:
        """The length of a column's lists, or 0 if it has none or they are too long to be signals."""
        if not (hasattr(field.type, "value_field") and pa.types.is_primitive(field.type.value_type) and self._rows):
            return 0
        group = file.metadata.row_group(0)
        chunks = (group.column(index) for index in range(group.num_columns))
        count = sum(chunk.num_values for chunk in chunks if chunk.path_in_schema.startswith(f"{field.name}.list."))
        if count > _WIDEST * group.num_rows:
            return 0
        with pq.ParquetFile(parts_of(self._path)[0], pre_buffer=False, buffer_size=1 << 16) as fresh:
            first = next(fresh.iter_batches(256, columns=[field.name], use_threads=False))[field.name]
        return min(pc.max(pc.list_value_length(first)).as_py() or 0, _WIDEST)

    def _numbers(self, batch: pa.RecordBatch, position: int, time: bool) -> Array | Stamps:
        name, index = self._columns[position]
        column = batch[name]
        try:
            column = column if index is None else pc.list_element(column, index)
            if pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type):
                return column.to_numpy(zero_copy_only=False)
            if time and pa.types.is_integer(column.type):
                whole = column.cast(pa.int64(), safe=False).fill_null(0).to_numpy()
                return Stamps(whole, np.where(column.is_null().to_numpy(zero_copy_only=False), np.nan, 0.0))
            return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        except pa.ArrowException:
            problem = "should hold numbers" if index is None else "should hold lists of one length"
            raise InputError(f"{self._path}: column {name}: {problem}, not this {batch[name].type}.") from None

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, ValueError, KeyError, StopIteration) as error:
            raise InputError(f"{self._path}: cannot be read as Parquet; it may be cut off: {error}") from None
