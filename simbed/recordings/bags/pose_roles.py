"""Which poses are the truth, visual odometry and LiDAR odometry. The robot's own estimate is never the truth."""

from collections.abc import Collection

from simbed.errors import InputError
from simbed.recordings.bags.roles import Use, one_of, stated
from simbed.recordings.bags.streams import Stream
from simbed.recordings.bags.survey import Survey
from simbed.recordings.bags.words import ODOMETRY, POSES, words
from simbed.recordings.map_file import MapFile
from simbed.robots.robot import Robot

_BASE = {"base", "body", "trunk", "pelvis", "robot"}


def pose_uses(survey: Survey, file: MapFile, robot: Robot, given: Collection[str], notes: list[str]) -> list[Use]:
    """`given` are the columns that come from elsewhere."""
    streams = [s for s in survey.of("pose", "transform") if not _on_tf(s) or (s.frame, s.child) in survey.tree.moving]
    names, uses = {role: getattr(file.topics, role) for role in POSES}, []
    taken = [each for role, name in names.items() if name for each in stated(survey, streams, role, name)]
    for role, name in names.items():
        prefix = "true" if role == "truth" else role
        if name == "" or role in file.checks.ignore or (name is None and f"{prefix}_x" in given):
            continue
        if name:
            found = stated(survey, streams, role, name)
        else:
            free = [each for each in streams if each not in taken]
            free = [each for each in free if role == "truth" or {"qw", "yaw"} & set(each.names)]
            found = [each for each in free if _role_of(each) == role and not _on_tf(each)]
            found = found or (_truth_on_tf(survey, free, notes) if role == "truth" else [])
        found = _of_the_robot(survey, robot, found)
        if stream := one_of(survey, found, f"topics.{role}", f'[topics] {role} = "{{}}"'):
            on_base = [_on_base(survey, frame) for frame in (stream.frame, stream.child)]
            inverted = stream.kind == "transform" and on_base == [True, False]
            uses.append(Use(stream, role, {f"{prefix}_{name}": name for name in stream.names}, inverted))
            if _on_tf(stream) and not name:
                notes.append(f"The truth is the transform {stream.label} on {stream.topic}.")
            elif not name and not words(stream.topic) & POSES[role]:
                notes.append(f"The truth is {stream.topic}, since it is in the frame {stream.frame}.")
    return uses


def _on_tf(stream: Stream) -> bool:
    return stream.topic.rpartition("/")[2] == "tf" and not words(stream.topic) & POSES["truth"]


def _on_base(survey: Survey, frame: str) -> bool:
    return (mount := survey.tree.mount(frame)) is not None and mount.body == 0


def _role_of(stream: Stream) -> str | None:
    """By its topic; or, unless that is named as an estimate, by the frame that it is in."""
    said = words(stream.topic)
    role = next((role for role, known in POSES.items() if said & known), None)
    return role or ("truth" if words(stream.frame) & POSES["truth"] and not said & ODOMETRY else None)


def _truth_on_tf(survey: Survey, streams: list[Stream], notes: list[str]) -> list[Stream]:
    """A transform is the truth if one of its frames is named so. Another that moves the base may be anything."""
    transforms = [each for each in streams if each.kind == "transform"]
    others = [each for each in transforms if not words(f"{each.topic} {each.label}") & (ODOMETRY | POSES["vo"])]
    named = [each for each in transforms if words(each.label if each in others else each.child) & POSES["truth"]]
    if named := [each for each in named if _on_tf(each) and not words(each.child) & ODOMETRY]:
        return named
    for each in (each for each in transforms if _on_base(survey, each.child)):
        fix = f'If it is the truth, say so in a --map file: [topics] truth = "{each.label}"'
        if each in others:
            problem = f"{each.label} on {each.topic} may be the truth, or the robot's own estimate"
            raise InputError(f"{survey.source}: {problem}. {fix}. If not, write truth = false there.")
        notes.append(
            f"The transform {each.label} on {each.topic} is named as the robot's own estimate, and was not used. {fix}"
        )
    for each in (each for each in others if not _on_base(survey, each.child) and words(each.child) & _BASE):
        survey.unused.append(each.label)
    return []


def _of_the_robot(survey: Survey, robot: Robot, streams: list[Stream]) -> list[Stream]:
    """A tracker may follow other things too, and a whole pose is better than a part."""
    for test in (
        lambda each: _on_base(survey, each.child) or (each.kind == "transform" and _on_base(survey, each.frame)),
        lambda each: words(f"{each.topic} {each.child}") & words(robot.name) - {"robot"},
        lambda each: words(f"{each.topic} {each.child}") & _BASE,
        lambda each: "qw" in each.names,
    ):
        streams = list(filter(test, streams)) or streams
    return streams
