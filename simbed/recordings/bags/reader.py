"""The bags of a recording as tables: one for each stream that is used, in the robot file's frames."""

from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from simbed.errors import InputError, needs_extra
from simbed.recordings.bags.foot_roles import foot_uses
from simbed.recordings.bags.mounting import Mounting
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
    uses += sensor_uses(survey, file, robot, given | mapped)
    uses += foot_uses(survey, file, robot, given | mapped | {name for use in uses for name in use.names}, notes)
    uses += pose_uses(survey, file, robot, given | mapped, notes)
    headings = list(dict.fromkeys([*(name for use in uses for name in use.names), *survey.headings]))
    picks = {name: pick for name, pick in file_map.picks(headings).items() if not is_time(name)}
    picks = {name: pick for name, pick in picks.items() if name not in given or name in mapped}
    chosen = [(use, {n: pick for n, pick in picks.items() if headings[pick.position] in use.names}) for use in uses]
    chosen = [(use, own) for use, own in chosen if own]
    if not chosen:
        raise InputError(f"{survey.source}: has nothing that the other files lack. Leave it out, or name its fields.")
    timeline = Timeline(next((use for use, own in chosen if "gyro_x" in own), chosen[0][0]).stream, notes)
    mounting, tables = Mounting(survey.tree, robot, file_map, given | set(picks)), []
    for use, own in chosen:
        columns = Columns()
        for name, pick in own.items():
            columns[name] = use.stream.columns[use.names[headings[pick.position]]] * pick.scale + pick.offset
        table = Table(survey.source, columns, use.stream.place, [], timeline.origin / 1e9)
        if file.topics.tf:
            mounting.apply(table, use)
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
    source = next((source for source in ("true", "vo", "lo") if all(n.startswith(f"{source}_") for n in columns)), None)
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


def _left_out(survey: Survey, used: Collection[str]) -> list[str]:
    kinds = ("imu", "joints", "wrench", "pose", "contact", "vendor")
    streams = survey.of(*kinds) + [each for each in survey.of("transform") if not each.topic.endswith("/tf")]
    notes, fix = [], "To use a topic, name it under [topics] or its fields under [columns] in a --map file."
    if commanded := [topic for topic in survey.commanded if topic not in used]:
        notes.append(f"Left out {', '.join(commanded)}, named as commands and not as measurements. {fix}")
    if unused := [topic for topic in dict.fromkeys([*(s.topic for s in streams), *survey.unused]) if topic not in used]:
        notes.append(f"Not used: {', '.join(unused)}. {fix}")
    return notes
