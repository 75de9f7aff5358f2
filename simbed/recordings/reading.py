"""Opening a recording of any kind, in one file or several."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeAlias

from simbed.errors import InputError, SimbedError
from simbed.logs.columns import POSE, VELOCITY, channel_columns, named
from simbed.logs.folder import LOG
from simbed.recordings.bags.reader import read_bags
from simbed.recordings.column_map import ColumnMap, FileMap, missing
from simbed.recordings.foot_positions import position_columns, to_joint_angles
from simbed.recordings.formats.csv_reader import CsvSheet
from simbed.recordings.formats.hdf5_reader import hdf5_sheet
from simbed.recordings.formats.matlab_reader import matlab_sheet
from simbed.recordings.formats.numpy_reader import numpy_sheet
from simbed.recordings.formats.parquet_reader import ParquetSheet
from simbed.recordings.formats.python_reader import python_sheet
from simbed.recordings.formats.sheet import Sheet, gather
from simbed.recordings.joining import join
from simbed.recordings.table import Table
from simbed.robots.robot import Robot
from simbed.signals import CHANNELS

Logs: TypeAlias = Any  # a path, a DataFrame, a dict of arrays, or a list of those

_STARTS = {
    "bag": (b"#ROSBAG", b"\x89MCAP", b"SQLite format"), "Parquet": (b"PAR1",), "HDF5": (b"\x89HDF", b"MATLAB 7.3"),
    "MATLAB": (b"MATLAB 5",), "NumPy": (b"\x93NUMPY", b"PK\x03\x04"),
    "pickle": (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
    "compressed": (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"),
}  # fmt: skip
_SUFFIXES = {".bag": "bag", ".mcap": "bag", ".db3": "bag", ".parquet": "Parquet", ".h5": "HDF5", ".hdf5": "HDF5"}
_OPENERS: dict[str, Callable[[Path], AbstractContextManager[Sheet]]] = {
    "HDF5": hdf5_sheet, "MATLAB": matlab_sheet, "NumPy": numpy_sheet,
    "Parquet": lambda path: nullcontext(ParquetSheet(path)),
}  # fmt: skip


def wanted_columns(joints: list[str], feet: Sequence[str]) -> list[str]:
    """Every log column that a replay can use, `t` first."""
    channels = [name for names in channel_columns(joints, list(feet)).values() for name in names]
    others = [
        *named("dq", joints),
        *named("contact", feet),
        *named("true_contact", feet),
        *named("true", POSE + VELOCITY),
        *(name for source in ("true", "vo", "lo") for name in named(source, ("roll", "pitch", "yaw"))),
        *(name for foot in feet for name in position_columns(foot)),
    ]
    return ["t", "t_nanoseconds", *channels, *others, *(f"{channel}_t" for channel in CHANNELS)]


def names_of(logs: Logs) -> list[str]:
    """What messages and map files call each part of a recording: its path, or `table 2` for the second in a list."""
    return [os.fspath(log) if _is_path(log) else f"table {at + 1}" for at, log in enumerate(_listed(logs))]


def read_table(logs: Logs, robot: Robot, map_name: str | Path | None) -> Table:
    """The files, bags and tables of one recording, joined by time. Files are told apart by their contents."""
    spare = [f"{prefix}_{joint}" for joint in robot.held for prefix in ("q", "dq", "tau")]
    column_map = ColumnMap(map_name, wanted_columns(robot.joints, [foot.name for foot in robot.feet]), spare)
    maps, tables, bags = column_map.for_files(names_of(logs)), [], []
    for log, file_map in zip(_listed(logs), maps, strict=True):
        if not _is_path(log):
            tables += gather(python_sheet(log, file_map.file), file_map)
            continue
        with _errors(log, "a recording"):
            path, kind = _kind_of(Path(log))
        if kind == "bag":
            bags.append((path, file_map))
            continue
        with (
            _errors(path, kind),
            _OPENERS[kind](path) if kind in _OPENERS else nullcontext(CsvSheet(path, file_map)) as sheet,
        ):
            tables += gather(sheet, file_map)
    if bags:
        tables += read_bags(bags, column_map, robot, {name for table in tables for name in table.columns})
    notes = _unmatched(maps)
    table = join(tables, column_map.file)
    table.notes += notes
    to_joint_angles(table, robot)
    return table


def _listed(logs: Logs) -> list[Any]:
    listed = list(logs) if isinstance(logs, list | tuple) else [logs]
    if not listed:
        raise InputError("log: the list is empty. Give at least one file or table.")
    return listed


def _is_path(log: Any) -> bool:
    return isinstance(log, str | os.PathLike)


def _kind_of(path: Path) -> tuple[Path, str]:
    path = path / LOG if (path / LOG).exists() else path
    if path.is_dir():
        if (path / "metadata.yaml").is_file():
            return path, "bag"
        if next(path.glob("*.parquet"), None):
            return path, "Parquet"
        raise InputError(f"{path}: is a folder with no {LOG} and no ROS 2 metadata.yaml. Name the files in it.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is a pipe or a device. Save the recording as a file.")
    with path.open("rb") as file:
        start = file.read(16)
    kind = next((kind for kind, marks in _STARTS.items() if start.startswith(marks)), None)
    if kind == "pickle":
        raise InputError(f"{path}: is a pickle, which is never loaded since it can run code. Save it with numpy.savez.")
    if kind == "compressed":
        raise InputError(f"{path}: is compressed. Unpack it first.")
    return path, kind or _SUFFIXES.get(path.suffix.lower(), "CSV")


@contextmanager
def _errors(path: object, kind: str) -> Iterator[None]:
    try:
        yield
    except SimbedError:
        raise
    except Exception as error:  # a damaged file can raise anything from its library
        if isinstance(error, OSError) and error.errno and error.filename:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(f"{path}: cannot be read as {kind}; it may be cut off or damaged: {cause}.") from None


def _unmatched(maps: list[FileMap]) -> list[str]:
    """Refuses an entry of the map file that is in no file. For a family, which may be absent, gives a note."""
    found, notes = {key for each in maps for key in each.found}, []
    for key, (source, _) in {key: missed for each in maps for key, missed in each.missed.items()}.items():
        if key not in found and not source.family:
            headings = [heading for each in maps if key in each.missed for heading in each.missed[key][1]]
            raise missing(source, " + ".join(each.file for each in maps), headings)
        if key not in found:
            notes.append(f"{key}: matches no column, such as '{source.text}', and so was not used.")
    return notes
