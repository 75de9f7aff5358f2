"""The bags of a recording as tables: one for each stream that is used, in the robot file's frames."""

from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from simbed.errors import InputError, needs_extra
from simbed.logs.columns import POSE, named
from simbed.recordings.bags import frames, standard
from simbed.recordings.bags.pose_roles import pose_uses
from simbed.recordings.bags.roles import Use, sensor_uses
from simbed.recordings.bags.survey import Survey
from simbed.recordings.bags.timing import Timeline
from simbed.recordings.column_map import ColumnMap, FileMap
from simbed.recordings.headings import variables
from simbed.recordings.map_file import MapFile
from simbed.recordings.ordering import put_in_order
from simbed.recordings.store import Columns
from simbed.recordings.table import Table, is_time
from simbed.robots.robot import Robot

_LATEST = 10.0  # s: odometry that seems to come later than this is on another clock
_NO_TF = "To take it as it is, write in a --map file: [topics] tf = false"


def read_bags(bags: list[tuple[Path, FileMap]], column_map: ColumnMap, robot: Robot, given: set[str]) -> list[Table]:
    """Several bags are read as one. `given` are the columns that other files have."""
    with needs_extra("ros", "Reading a bag"):
        from simbed.recordings.bags.opening import Bag

    file, file_map, notes = column_map.file, bags[0][1], list[str]()
    for _, other in bags[1:]:
        file_map.absorb(other)
    folders = [(column_map.path or Path()).parent / folder for folder in file.topics.definitions]
    with ExitStack() as stack:
        opened = [(Bag(path, folders, stack), own.settings.time_offset) for path, own in bags]
        survey = Survey(opened, file_map, file.topics, robot)
    uses = [Use(each, "", {name: name for name in each.names if name != "tick"}) for each in survey.of("fields")]
    mapped = {name for name, source in file_map.sources.items() if source.text.startswith("/") and uses}
    uses += sensor_uses(survey, file, robot, given | mapped, notes)
    uses += pose_uses(survey, file, robot, given | mapped, notes)
    headings = list(dict.fromkeys([*(name for use in uses for name in use.names), *survey.headings]))
    picks = {name: pick for name, pick in file_map.picks(headings).items() if not is_time(name)}
    picks = {name: pick for name, pick in picks.items() if name not in given or name in mapped}
    chosen = [(use, {n: pick for n, pick in picks.items() if headings[pick.position] in use.names}) for use in uses]
    chosen = [(use, own) for use, own in chosen if own]
    if not chosen:
        raise InputError(f"{survey.source}: has nothing that the other files lack. Leave it out, or name its fields.")
    timeline = Timeline(next((use for use, own in chosen if "gyro_x" in own), chosen[0][0]).stream, notes)
    tables = []
    for use, own in chosen:
        columns = Columns()
        for name, pick in own.items():
            columns[name] = use.stream.columns[use.names[headings[pick.position]]] * pick.scale + pick.offset
        table = Table(survey.source, columns, use.stream.place, [], timeline.origin / 1e9)
        if file.topics.tf:
            _to_robot_frames(table, use, survey, file, file_map, robot)
        if _add_times(table, use, timeline, file, notes):
            tables.append(table)
    for use in uses:
        use.stream.columns.clear()
    tables[0].headings = variables(headings)
    tables[0].notes += notes + _left_out(survey, {use.stream.topic for use, _ in chosen})
    return tables


def _add_times(table: Table, use: Use, timeline: Timeline, file: MapFile, notes: list[str]) -> bool:
    """Whether the stream could be put on the IMU's clock."""
    stream, columns = use.stream, table.columns
    source = next((source for source in ("true", "vo", "lo") if f"{source}_x" in columns), None)
    clock = file.clocks.joints if use.role == "joints" else file.clocks.forces if use.role != "imu" else None
    columns["t"] = timeline.stamps(stream) if source or clock is not None else timeline.on_one_clock(stream)
    if source in ("vo", "lo"):  # these come late, and when they came is part of the recording
        columns[f"{source}_t"] = timeline.arrivals(stream)
        put_in_order(table)
        stamps, arrivals = columns["t"], columns[f"{source}_t"]
        if abs(apart := float(np.median(arrivals - stamps))) > _LATEST:
            notes.append(f"{stream.label} was not used, since its stamps are {-apart:+.6g} s from the IMU's clock.")
            return False
        columns["t"], columns[f"{source}_t"] = np.maximum.accumulate(np.maximum(stamps, arrivals)), stamps
    return True


def _to_robot_frames(table: Table, use: Use, survey: Survey, file: MapFile, file_map: FileMap, robot: Robot) -> None:
    """Turn and move a stream's columns out of its messages' frame, unless the map file does that itself."""
    stream, feet = use.stream, [foot.name for foot in robot.feet]
    names = [name for name in use.names if name in table.columns]
    sources = {name: file_map.sources[name] for name in names}
    by_map = any(each.text != name or each.entry.sign * each.entry.scale < 0 for name, each in sources.items())
    frame = stream.frame if use.role == "imu" or use.role in feet or use.inverted else stream.child
    mount = survey.tree.mount(frame) if frame and use.role not in ("", "joints") else None
    if mount is None or by_map or len(names) < len(use.names):
        return
    if use.role == "imu" and file.frames.imu_rpy is None:
        _from_imu_frame(table, use, mount, survey, robot)
    elif use.role in feet and frame != use.role:
        sole = frames.mount_of(robot.frames, feet.index(use.role))
        if mount.body != sole.body:
            table.notes.append(f"{stream.label} is in {frame}, which is not fixed to {use.role}, and was not turned.")
        elif frames.differs(pose := np.linalg.inv(sole.pose) @ mount.pose, np.eye(4)):
            frames.transform(table.columns, names, frames.wrench_matrix(pose))
            table.notes.append(f"{stream.label} was moved to {use.role} from {frame}, by {frames.described(pose)}.")
    elif use.role in ("truth", "vo", "lo"):
        marked = use.role == "truth" and (file.frames.marker_position or file.frames.marker_rpy)
        pose = np.eye(4) if marked else mount.pose
        if mount.body != 0 and not marked:
            raise InputError(
                f"{table.source}: {stream.label} follows {frame}, which a joint moves, not the base. {_NO_TF}"
            )
        if frames.differs(pose, np.eye(4)) or use.inverted:
            frames.move_poses(table.columns, named(names[0].partition("_")[0], POSE), pose, use.inverted)
            table.notes.append(f"{stream.label} was moved to the base from {frame}, by {frames.described(pose)}.")


def _from_imu_frame(table: Table, use: Use, mount: frames.Mount, survey: Survey, robot: Robot) -> None:
    imu, frame, topic = frames.mount_of(robot.frames, -1), use.stream.frame, use.stream.topic
    if mount.body != imu.body:
        problem = f"{topic} is in {frame}, and a joint lies between that and the robot file's IMU, {robot.links.imu}"
        raise InputError(f'{table.source}: {problem}. Write imu = "{frame}" in the robot file. {_NO_TF}')
    as_filed = frame == robot.links.imu and not frames.differs(mount.pose, survey.tree.links[frame].pose)
    if not as_filed and frames.differs(pose := np.linalg.inv(imu.pose) @ mount.pose, np.eye(4)):
        frames.transform(table.columns, standard.INERTIAL, np.kron(np.eye(2), pose[:3, :3]))
        x, y, z = pose[:3, 3].tolist()
        table.imu_position = (x, y, z) if frames.differs(pose[:3, 3], np.zeros(3)) else None
        table.notes.append(
            f"Allowed for the frame of {topic}, {frame}: {frames.described(pose)} from the robot file's IMU."
        )


def _left_out(survey: Survey, used: Collection[str]) -> list[str]:
    kinds = ("imu", "joints", "wrench", "pose", "contact", "vendor")
    streams = survey.of(*kinds) + [each for each in survey.of("transform") if not each.topic.endswith("/tf")]
    notes, fix = [], "To use a topic, name it under [topics] or its fields under [columns] in a --map file."
    if commanded := [topic for topic in survey.commanded if topic not in used]:
        notes.append(f"Left out {', '.join(commanded)}, named as commands and not as measurements. {fix}")
    if unused := [topic for topic in dict.fromkeys([*(s.topic for s in streams), *survey.unused]) if topic not in used]:
        notes.append(f"Not used: {', '.join(unused)}. {fix}")
    return notes
