"""Opening a recording of any kind."""

from collections.abc import Sequence
from pathlib import Path

from simbed.errors import InputError
from simbed.logs.columns import POSE, VELOCITY, channel_columns, named
from simbed.logs.folder import LOG
from simbed.recordings.bag_reader import read_bag
from simbed.recordings.column_map import ColumnMap
from simbed.recordings.csv_reader import read_csv
from simbed.recordings.parquet_reader import read_parquet
from simbed.recordings.table import Table
from simbed.robots.robot import Robot
from simbed.signals import CHANNELS

_BAG_STARTS = (b"#ROSBAG", b"\x89MCAP", b"SQLite format")
_NOT_TEXT = {b"PK\x03\x04": "a zip archive or a workbook", b"\x1f\x8b": "compressed", b"MATLAB": "a MATLAB file"}


def wanted_columns(joints: list[str], feet: Sequence[str]) -> list[str]:
    """Every log column that a replay can use, `t` first."""
    channels = [name for names in channel_columns(joints, list(feet)).values() for name in names]
    others = [
        *named("dq", joints),
        *named("contact", feet),
        *named("true_contact", feet),
        *named("true", POSE + VELOCITY),
        *(name for source in ("true", "vo", "lo") for name in named(source, ("roll", "pitch", "yaw"))),
    ]
    return ["t", *channels, *others, *(f"{channel}_t" for channel in CHANNELS)]


def read_table(log: str | Path, robot: Robot, map_name: str | Path | None) -> Table:
    """A CSV or Parquet file, a bag, or a run's output folder, told apart by their contents."""
    feet = [foot.name for foot in robot.feet]
    column_map = ColumnMap(map_name, wanted_columns(robot.joints, feet))
    table = _read(Path(log), column_map, feet)
    table.stated = column_map.stated
    return table


def _read(path: Path, column_map: ColumnMap, feet: list[str]) -> Table:
    try:
        path = path / LOG if (path / LOG).exists() else path
        if path.is_dir():
            if (path / "metadata.yaml").is_file():
                return read_bag(path, column_map, feet)
            if next(path.glob("*.parquet"), None):
                return read_parquet(path, column_map)
            raise InputError(f"{path}: is a folder with no {LOG} and no ROS 2 metadata.yaml. Name a file in it.")
        with path.open("rb") as file:
            start = file.read(16)
        if start.startswith(b"PAR1") or path.suffix == ".parquet":
            return read_parquet(path, column_map)
        if start.startswith(_BAG_STARTS) or path.suffix in (".bag", ".mcap", ".db3"):
            return read_bag(path, column_map, feet)
        for mark, what in _NOT_TEXT.items():
            if start.startswith(mark):
                raise InputError(f"{path}: is {what}. Give a CSV or Parquet file, or a ROS bag.")
        return read_csv(path, column_map)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
