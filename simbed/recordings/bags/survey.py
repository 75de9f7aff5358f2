"""One pass over the bags of a recording, which gathers every topic that may be of use."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from simbed.errors import InputError, suggest
from simbed.recordings.bags import standard, vendors
from simbed.recordings.bags.contacts import contact_tap
from simbed.recordings.bags.fields import Fields
from simbed.recordings.bags.frames import Tree
from simbed.recordings.bags.streams import Reading, Stream, Tap
from simbed.recordings.bags.words import COMMANDED, CONTACT, FORCE, NOT_FEET, POSES, foot_in, words
from simbed.recordings.column_map import FileMap
from simbed.recordings.map_file import UNITS, Topics
from simbed.robots.robot import Robot

if TYPE_CHECKING:
    from simbed.recordings.bags.opening import Bag

_MOST_STREAMS = 500
_MOST_FRAMES = 5000
_PEEK = 20  # messages, of which the fullest shows a topic's fields


class Survey:
    """The streams and the frames of some bags, and what was passed over."""

    def __init__(self, bags: list[tuple["Bag", float]], file_map: FileMap, given: Topics, robot: Robot) -> None:
        """Each bag comes with the seconds to add to its times."""
        self.source = " + ".join(str(bag.path) for bag, _ in bags)
        self.types = {topic: kind for bag, _ in bags for topic, kind in bag.types.items()}
        self.tree, self.headings = Tree(robot), dict[str, None]()
        self.commanded: list[str] = []
        self.unused: list[str] = []
        self.unordered: dict[str, str] = {}  # arrays that do not name their feet, and the map file's line for each
        self._bags, self._map, self._given, self._robot = [bag for bag, _ in bags], file_map, given, robot
        self._streams: dict[tuple[Any, ...], Stream] = {}
        taps = {topic: [tap] for topic in self.types if (tap := self._tap(topic))}
        for topic, tap in self._field_taps():
            taps.setdefault(topic, []).append(tap)
        for bag, offset in sorted(bags, key=lambda pair: pair[0].start / 1e9 + pair[1]):
            shift = round(offset * 1e9)
            for topic, arrival, message in bag.messages(taps):
                for tap in taps[topic]:
                    for reading in tap.read(message):
                        self._add(topic, tap, reading, arrival, shift)
        for stream in self._streams.values():
            stream.flush()

    def of(self, *kinds: str) -> list[Stream]:
        """The streams of some kinds, the fastest first."""
        return sorted((each for each in self._streams.values() if each.kind in kinds), key=lambda each: -each.count)

    def _add(self, topic: str, tap: Tap, reading: Reading, arrival: int, shift: int) -> None:
        key: tuple[Any, ...] = topic, id(tap), reading.names
        if tap.kind == "transform":
            key, static = (topic, reading.frame, reading.child), topic.endswith("tf_static")
            self.tree.add(reading.frame, reading.child, reading.values, static)
            if len(self.tree) > _MOST_FRAMES:
                raise InputError(f"{self.source}: {topic}: is past the limit of {_MOST_FRAMES} frames. Filter it out.")
            links = self.tree.links
            if static or (reading.child in links and (reading.frame in links or links[reading.child].body)):
                return
        elif tap.kind in ("imu", "wrench"):  # several sensors may share a topic
            key += (reading.frame,)
        if (stream := self._streams.get(key)) is None:
            if len(self._streams) == _MOST_STREAMS:
                problem = f"is past the limit of {_MOST_STREAMS} topics, moving frames and sets of joints"
                raise InputError(f"{self.source}: {problem}, at {topic}. Filter out those that are not needed.")
            stream = self._streams[key] = Stream(topic, tap, reading, arrival)
        stream.add(reading.stamp and reading.stamp + shift, arrival + shift, reading.values)

    def _tap(self, topic: str) -> Tap | None:
        kind, said, given, feet = self.types[topic], words(topic), self._given, [f.name for f in self._robot.feet]
        joints = given.joints if isinstance(given.joints, list) else [given.joints]
        named = topic in (given.imu, given.truth, given.vo, given.lo, *joints, *given.feet.values())
        foot = next((foot for foot, name in given.feet.items() if name == topic), None) or foot_in(topic, feet)
        tap = standard.TAPS.get(kind)
        tap = standard.joints_tap(self._map.wants, self.headings) if kind == standard.JOINTS else tap
        of_feet = named or ((foot or (said | words(kind)) & (CONTACT | FORCE)) and not said & NOT_FEET)
        if said & COMMANDED and not named and kind != standard.IMU:
            self.commanded += [topic] * (tap is not None)
        elif tap and tap.kind == "pose" and not named and not said & set.union(*POSES.values()):
            if words(getattr(getattr(self._first(topic), "header", None), "frame_id", "")) & POSES["truth"]:
                return tap
            self.unused += [topic] * (not topic.startswith("/estimates/"))
        elif tap:
            return tap
        elif vendors.layouts(kind):
            return vendors.vendor_tap(kind, self._first(topic), self._robot)
        elif of_feet and self._bag_of(topic).defines(topic):
            found = contact_tap(topic + " contact" * named, kind, self._first(topic), feet, foot)
            if isinstance(found, Tap):
                return found
            self.unordered |= {topic: found} if found else {}
            self.unused += [topic] * (not found and bool(said & (CONTACT | FORCE)))
        elif said & POSES["truth"]:
            self.unused.append(topic)
        return None

    def _field_taps(self) -> Iterator[tuple[str, Tap]]:
        """The fields that the map file names, as `/topic.field`."""
        wanted: dict[tuple[str, str, float], dict[str, str]] = {}
        fields: dict[str, Fields] = {}
        for source in (source for source in self._map.sources.values() if source.text.startswith("/")):
            topic, path = self._split(source.text)
            if topic not in self.types:
                if source.family or len(self._map.shared):
                    continue
                raise InputError(f"{source.key}: {self.source} has no topic {topic}. {suggest(topic, self.types)}")
            if topic not in fields:
                fields[topic] = Fields(self._first(topic))
                self.headings.update(dict.fromkeys(f"{topic}.{path}" for path in fields[topic].numbers))
            clock, unit = "", 0.0
            if time := source.entry.time:
                clock, unit = self._split(time.source or "")[1], UNITS[time.unit or "s"] * time.scale
                if clock not in fields[topic].numbers:
                    known = suggest(time.source or "", [f"{topic}.{path}" for path in fields[topic].numbers])
                    raise InputError(f"{source.key}.time: {topic} has no such field. {known}")
            elif layouts := [layout.clock for layout in vendors.layouts(self.types[topic]) if layout.clock]:
                clock, unit = layouts[0].source or "", UNITS[layouts[0].unit or "s"]
            found = fields[topic].numbers_at(path) if path else list(fields[topic].numbers)
            wanted.setdefault((topic, clock, unit), {}).update({f"{topic}.{each}": each for each in found})
        for (topic, clock, unit), paths in wanted.items():
            timed = clock in fields[topic].numbers
            yield (
                topic,
                Tap(
                    "fields", fields[topic].reader(paths | ({"tick": clock} if timed else {})), unit if timed else None
                ),
            )

    def _split(self, text: str) -> tuple[str, str]:
        topic, _, path = text.partition(".")
        return next((each for each in self.types if re.fullmatch(f"/?{re.escape(topic[1:])}", each)), topic), path

    def _bag_of(self, topic: str) -> "Bag":
        return next(bag for bag in self._bags if topic in bag.types)

    def _first(self, topic: str) -> Any:
        if not (bag := self._bag_of(topic)).defines(topic):
            package = self.types[topic].partition("/")[0]
            fix = f'Name its ROS package in a --map file: [topics] definitions = ["path/to/{package}"]'
            raise InputError(f"{bag.path}: {topic}: the bag does not define its type, {self.types[topic]}. {fix}")
        return max(bag.first(topic, _PEEK), key=lambda message: len(Fields(message).numbers), default=None)
