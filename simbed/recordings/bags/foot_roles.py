"""Which streams are the feet's wrenches, loads and switches."""

from collections.abc import Collection

import numpy as np

from simbed.errors import InputError, suggest
from simbed.recordings.bags.roles import Use, one_of, stated
from simbed.recordings.bags.streams import Stream
from simbed.recordings.bags.survey import Survey
from simbed.recordings.bags.words import CONTACT, FORCE, NOT_FEET, foot_in, words
from simbed.recordings.map_file import MapFile
from simbed.robots.robot import Robot


def foot_uses(survey: Survey, file: MapFile, robot: Robot, given: Collection[str], notes: list[str]) -> list[Use]:
    """`given` are the columns that come from elsewhere."""
    feet, named, uses = [foot.name for foot in robot.feet], file.topics.feet, []
    for foot in named.keys() - set(feet):
        raise InputError(f"{survey.source}: topics.feet.{foot}: the robot has no such foot. {suggest(foot, feet)}")
    for index, foot in enumerate(feet):
        streams = [] if f"fz_{foot}" in given else _wrenches(survey, robot, index, named)
        if wrench := one_of(survey, streams, f"topics.feet.{foot}", f'[topics] feet.{foot} = "{{}}"'):
            uses.append(Use(wrench, foot, {f"{name}_{foot}": name for name in wrench.names}))
    for prefix in ("fz", "contact"):
        have = {*given, *(name for use in uses for name in use.names)}
        wanted = [foot for foot in feet if f"{prefix}_{foot}" not in have]
        found = [use for foot in wanted if (use := _single(survey, prefix, foot, named.values()))]
        uses += found if len(found) == len(wanted) or named else []  # a few alone are of something else
    have = {*given, *(name for use in uses for name in use.names)}
    for topic, line in survey.unordered.items():
        fix = f"List the feet in its order in a --map file: [columns] {line}"
        if any(heading.startswith(f"{topic}.") for heading in survey.headings) or "contacts" in file.checks.ignore:
            continue
        if not any(name.startswith(("fz_", "fsr0_", "contact_", "tau_")) for name in have):
            other = 'To do without it, write [checks] ignore = ["contacts"]'
            raise InputError(f"{survey.source}: {topic} does not say which foot is which. {fix}. {other}")
        notes.append(f"{topic} was not used, since it does not say which foot is which. {fix}")
    return uses


def _wrenches(survey: Survey, robot: Robot, index: int, named: dict[str, str]) -> list[Stream]:
    """By the map file; or else by their frame; or else by the words in their topic."""
    feet, foot = [foot.name for foot in robot.feet], robot.feet[index].name
    if foot in named:
        streams = stated(survey, survey.of("wrench", "contact"), f"feet.{foot}", named[foot])
        return [each for each in streams if each.kind == "wrench"]
    free = [each for each in survey.of("wrench") if each.topic not in named.values()]
    on_it = [each for each in free if (at := survey.tree.mount(each.frame)) and at.body == robot.frames.body[index]]
    texts = [(each, f"{each.topic} {each.frame}") for each in free]
    by_name = [each for each, text in texts if foot_in(text, feet) == foot and not words(text) & NOT_FEET]
    return [each for each in free if each.frame == foot] or on_it or by_name


def _single(survey: Survey, prefix: str, foot: str, named: Collection[str]) -> Use | None:
    """A foot's load or its switch. A maker's counts are the last choice."""
    name = f"{prefix}_{foot}"
    found = {each: own for each in survey.of("contact") for own in each.names if _meaning(each, own) == name}
    streams = [each for each in found if each.topic in named] or list(found)
    streams = [each for each in streams if words(each.topic) & (CONTACT | FORCE)] or streams
    streams = streams or [each for each in survey.of("vendor") if name in each.names][:1]
    stream = one_of(survey, streams, name, f'[topics] feet.{foot} = "{{}}"')
    return None if stream is None else Use(stream, "", {name: found.get(stream, name)})


def _meaning(stream: Stream, name: str) -> str:
    """What is called a contact, but takes many values above 1, is a load."""
    values = stream.columns[name]
    return name.replace("contact_", "fz_", 1) if len(np.unique(values[values > 1.5])) > 2 else name
