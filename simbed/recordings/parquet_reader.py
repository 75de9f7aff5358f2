"""Parquet: simbed's own logs, and anyone's table."""

import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simbed.errors import InputError
from simbed.logs.parquet import SETTINGS_KEY, parts_of
from simbed.recordings.column_map import ColumnMap
from simbed.recordings.store import Columns
from simbed.recordings.table import MAX_ROWS, Table, is_time
from simbed.recordings.times import to_seconds


def read_parquet(path: Path, column_map: ColumnMap) -> Table:
    """The wanted columns of a Parquet file, or of a folder of them."""
    try:
        files = [pq.ParquetFile(part) for part in parts_of(path)]
        if sum(file.metadata.num_rows for file in files) > MAX_ROWS:
            raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} rows. Cut it into parts.")
        schema = files[0].schema_arrow
        picks = column_map.picks(schema.names, path)
        names = list({schema.names[pick.position] for pick in picks.values()})
        data = pa.concat_tables([file.read(names) for file in files])
        settings = json.loads((schema.metadata or {}).get(SETTINGS_KEY, "null"))
    except (pa.ArrowException, OSError, ValueError, IndexError) as error:
        raise InputError(f"{path}: cannot be read as Parquet; it may be cut off: {error}") from None
    table = Table(str(path), Columns(), lambda row: f"row {row + 1}", schema.names, settings=settings)
    origin = None
    for name, pick in picks.items():
        column, scale = data[schema.names[pick.position]], pick.scale
        try:
            if pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type):
                column, scale = (
                    column.cast(pa.int64()),
                    {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}[column.type.unit],
                )
            whole = is_time(name) and pa.types.is_integer(column.type)
            values = column.cast(pa.int64() if whole else pa.float64(), safe=False).to_numpy()
        except pa.ArrowException:
            raise InputError(
                f"{path}: column {schema.names[pick.position]}: should hold numbers, not {column.type}."
            ) from None
        if is_time(name):
            origin = next(iter(values[np.isfinite(values)]), 0) if origin is None else origin
            table.columns[name], table.start = to_seconds(values - origin, float(origin), scale, table.notes)
        else:
            table.columns[name] = values * scale + pick.offset
    return table
