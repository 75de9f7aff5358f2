"""`simbed export`: a run as an MCAP file of standard ROS 2 messages, for Foxglove."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simbed.errors import InputError, needs_extra
from simbed.logs import parquet
from simbed.logs.columns import POSE, XYZ, named
from simbed.logs.folder import LOG, read_summary

_BEGINNING = 10**9  # ns added to every stamp, since ROS takes a stamp of 0 to mean none


class _Messages:
    """Builds the messages of one row of the log."""

    def __init__(self, types: dict[str, Any], names: list[str], estimators: list[str]) -> None:
        self._types, self._estimators = {name.rpartition("/")[2]: kind for name, kind in types.items()}, estimators
        self._joints = [name.removeprefix("q_") for name in names if name.startswith("q_")]
        self._feet = [name.removeprefix("fz_") for name in names if name.startswith("fz_")]

    def of(self, row: dict[str, float]) -> Iterator[tuple[str, Any]]:
        kinds, now, unknown = self._types, row["t"], np.zeros(9)

        def header(t: float, frame: str) -> Any:
            return kinds["Header"](kinds["Time"](*divmod(_BEGINNING + round(t * 1e9), 10**9)), frame)

        def build(kind: str, names: list[str]) -> Any:
            return kinds[kind](*(row[name] for name in names))

        rates = build("Vector3", named("gyro", XYZ)), unknown, build("Vector3", named("accel", XYZ)), unknown
        yield "/imu", kinds["Imu"](header(now, "imu"), kinds["Quaternion"](0, 0, 0, 1), np.r_[-1, np.zeros(8)], *rates)
        joints = (np.array([row[n] for n in named(prefix, self._joints) if n in row]) for prefix in ("q", "dq", "tau"))
        yield "/joint_states", kinds["JointState"](header(now, ""), self._joints, *joints)
        for foot in self._feet:
            wrench = kinds["Wrench"](*(build("Vector3", [f"{kind}{axis}_{foot}" for axis in XYZ]) for kind in "ft"))
            yield f"/wrench/{_topic(foot)}", kinds["WrenchStamped"](header(now, foot), wrench)
        transforms = []
        sources = {"true": "/truth", "vo": "/vo", "lo": "/lo"} | {
            n: f"/estimates/{_topic(n)}" for n in self._estimators
        }
        for prefix, topic in sources.items():
            names = named(prefix, POSE)
            if np.isfinite(row.get(names[0], np.nan)):
                stamped, turn = header(row.get(f"{prefix}_t", now), "world"), build("Quaternion", names[3:])
                yield topic, kinds["PoseStamped"](stamped, kinds["Pose"](build("Point", names[:3]), turn))
                if prefix == "true" or prefix == self._estimators[0]:
                    transform = kinds["Transform"](build("Vector3", names[:3]), turn)
                    transforms.append(kinds["TransformStamped"](stamped, f"{prefix}_base", transform))
        yield "/tf", kinds["TFMessage"](transforms)


def _topic(name: str) -> str:
    return re.sub(r"\W", "_", name)


def export_mcap(folder: str | Path, out: str | Path | None = None) -> Path:
    """Write an output folder's sensors, truth and estimates to `out`; by default, run.mcap in that folder."""
    with needs_extra("ros", "Writing MCAP"):
        from rosbags.rosbag2 import StoragePlugin, Writer
        from rosbags.typesys import Stores, get_typestore

    folder = Path(folder)
    estimators, target = list(read_summary(folder)["estimators"]), Path(out or folder / "run.mcap")
    if target.exists() or not target.parent.is_dir():
        raise InputError(
            f"{target}: {'already exists' if target.exists() else 'its folder is missing'}. Choose another --out."
        )
    store, names = get_typestore(Stores.ROS2_HUMBLE), parquet.shape_of(folder / LOG)[1]
    messages, connections = _Messages(store.types, names, estimators), {}
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        with Writer(Path(scratch, "bag"), version=9, storage_plugin=StoragePlugin.MCAP) as writer:
            for row in (row for batch in parquet.batches(folder / LOG, names) for row in batch.to_pylist()):
                for topic, message in messages.of(row):
                    kind = message.__msgtype__
                    if topic not in connections:
                        connections[topic] = writer.add_connection(topic, kind, typestore=store)
                    writer.write(
                        connections[topic], _BEGINNING + round(row["t"] * 1e9), store.serialize_cdr(message, kind)
                    )
        next(Path(scratch, "bag").glob("*.mcap")).rename(target)
    return target
