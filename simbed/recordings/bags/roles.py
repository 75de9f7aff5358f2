"""Which streams are the robot's IMU and joints. Where that is open, the map file is asked."""

import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from simbed.errors import InputError, suggest
from simbed.recordings.bags import standard, vendors
from simbed.recordings.bags.streams import Stream
from simbed.recordings.bags.survey import Survey
from simbed.recordings.bags.words import MEASURED, words
from simbed.recordings.map_file import MapFile
from simbed.robots.robot import Robot

_JOINTS = ("q_", "dq_", "tau_")


class Use(NamedTuple):
    """A stream and what it is used as."""

    stream: Stream
    role: str  # imu, joints, truth, vo, lo, a foot's name; or "" for columns that need no frame
    names: dict[str, str]  # its columns that are used, by their names in the log
    inverted: bool = False


def one_of(survey: Survey, streams: Sequence[Stream], what: str, line: str) -> Stream | None:
    """The only stream, if there is any. `line` is the map file's, with {} for a topic."""
    if len(streams) > 1:
        labels = [each.label for each in streams]
        labels = labels if len(set(labels)) > 1 else [f"{each.label} in {each.frame}" for each in streams]
        fix = f"Name one in a --map file: {line.replace('{}', labels[0])}"
        raise InputError(f"{survey.source}: {what} could be any of {', '.join(labels)}. {fix}")
    return streams[0] if streams else None


def stated(survey: Survey, streams: Sequence[Stream], key: str, name: str) -> list[Stream]:
    """The streams that the map file names."""
    text = "".join(name.split()).lstrip("/")
    names = ((each, (each.topic, each.label, f"{each.label} in {each.frame}")) for each in streams)
    if not (found := [each for each, labels in names if text in ("".join(x.split()).lstrip("/") for x in labels)]):
        known = suggest(name, {each.label for each in streams})
        other = f' For other types, name the fields under [columns], as "{name}.FIELD".' * (name in survey.types)
        raise InputError(f"{survey.source}: topics.{key}: it has no such topic of that type. {known}{other}")
    return found


def sensor_uses(survey: Survey, file: MapFile, robot: Robot, given: Collection[str]) -> list[Use]:
    """`given` are the columns that come from elsewhere: from other files, or from fields that the map names."""
    uses = [] if "gyro_x" in given and "accel_x" in given else _imu(survey, file, robot, given)
    legs = [[robot.joints[joint] for joint in robot.leg(index)] for index in range(len(robot.feet))]
    complete = all(f"px_{f.name}" in given or f"q_{leg[-1]}" in given for f, leg in zip(robot.feet, legs, strict=True))
    return uses + _joints(survey, file, robot, complete)


def _vendor(survey: Survey) -> Stream | None:
    """Slower topics of the same type are copies."""
    streams = survey.of("vendor")
    fastest = [each for each in streams if each.count > 0.8 * streams[0].count]
    return one_of(survey, fastest, "the robot's state", '[topics] imu = "{}", and joints the same.')


def _part(stream: Stream, role: str, *prefixes: str) -> Use:
    return Use(stream, role, {name: name for name in stream.names if name.startswith(prefixes)})


def _imu(survey: Survey, file: MapFile, robot: Robot, given: Collection[str]) -> list[Use]:
    streams = survey.of("imu")
    if file.topics.imu is not None:
        streams = stated(survey, survey.of("imu", "vendor"), "imu", file.topics.imu)
    elif vendor := _vendor(survey):
        streams = [vendor]
    streams = [each for each in streams if each.frame == robot.links.imu] or streams
    if imu := one_of(survey, streams, "topics.imu", '[topics] imu = "{}"'):
        return [_part(imu, "imu", "gyro_", "accel_")]
    if "gyro_x" in given:
        return []
    raise _lacking(survey, standard.IMU, '"gyro_{x,y,z}" = "/TOPIC.FIELD", and accel likewise')


def _lacking(survey: Survey, kind: str, line: str) -> InputError:
    topics = ", ".join(f"{topic} ({each.replace('/msg/', '/')})" for topic, each in list(survey.types.items())[:24])
    fix = f"Name fields of another type in a --map file: [columns] {line}. It has {topics or 'no messages'}."
    return InputError(f"{survey.source}: has no {kind} messages, and a replay needs them. {fix}")


def _joints(survey: Survey, file: MapFile, robot: Robot, complete: bool) -> list[Use]:
    if (named := file.topics.joints) is not None:
        names = [named] if isinstance(named, str) else named
        streams = [each for name in names for each in stated(survey, survey.of("joints", "vendor"), "joints", name)]
    elif (vendor := _vendor(survey)) and vendors.fitting(survey.types[vendor.topic], robot):
        streams = [vendor]
    else:
        streams = _measured(survey, survey.of("joints"))
    for stream in (each for each in streams if each.kind == "vendor"):
        layout = vendors.fitting(survey.types[stream.topic], robot)
        for field, meaning in layout.zero.items() if layout else ():
            if field in stream.columns and stream.columns[field].any():
                fix = f"Record with {field} = 0, or convert the angles and hand them over as a second file."
                raise InputError(f"{survey.source}: {stream.topic}: {field} is not 0, so {meaning}. {fix}")
    uses = [use for stream in streams if (use := _part(stream, "joints", *_JOINTS)).names]
    if uses or complete or any(name.startswith("q_") for name in survey.headings):
        return uses
    for topic in (topic for topic in survey.commanded if survey.types[topic] == standard.JOINTS):
        fix = f'If they are measured, say so in a --map file: [topics] joints = "{topic}"'
        raise InputError(f"{survey.source}: its only joint states, {topic}, are named as commands. {fix}")
    joints = ",".join(robot.joints[joint] for foot in range(len(robot.feet)) for joint in robot.leg(foot))
    for vendor in survey.of("vendor"):
        fix = f'List them in the order of the motors in a --map file: [columns] "q_{{{joints}}}" = "{vendor.topic}.'
        fix += f'motor_state[0:{joints.count(",") + 1}].q"'
        raise InputError(
            f"{survey.source}: {vendor.topic}: the order of {robot.name}'s joints in it is not known. {fix}"
        )
    raise _lacking(survey, standard.JOINTS, f'"q_{{{joints}}}" = "/TOPIC.FIELD"')


def _measured(survey: Survey, streams: list[Stream]) -> list[Stream]:
    """Topics that have different joints add up. Of two with the same, one is a copy, or a command."""
    for first, second in itertools.combinations(list(streams), 2):
        shared = [name for name in first.names if name in second.names]
        if first.topic == second.topic or not shared or first not in streams or second not in streams:
            continue
        measured = [each for each in (first, second) if words(each.topic) & MEASURED]
        if len(measured) == 1 or all(_copied(first, second, name) for name in shared):
            streams.remove(first if measured == [second] else second)
        else:
            pair = sorted((first, second), key=lambda each: not each.topic.endswith("joint_states"))
            what = "two topics give the same joints different values, as commands would. The measured joint states"
            one_of(survey, pair, what, '[topics] joints = "{}"')
    return streams


def _copied(fast: Stream, slow: Stream, name: str) -> bool:
    return bool(np.isin(slow.columns[name], fast.columns[name]).mean() > 0.9)
