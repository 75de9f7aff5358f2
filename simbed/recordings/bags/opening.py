"""Opening a bag, with definitions for the types that it does not define itself."""

import functools
import itertools
import tempfile
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rosbags.highlevel import AnyReader
from rosbags.rosbag1 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from simbed.errors import InputError, SimbedError
from simbed.files import MAX_TOML_BYTES, read_text
from simbed.recordings.bags import vendors
from simbed.recordings.table import MAX_ROWS

_SUFFIXES = {b"#ROS": ".bag", b"\x89MCA": ".mcap", b"SQLi": ".db3"}
_LARGEST_CHUNK = 500_000_000  # bytes, which are unpacked at once


class _Ros1Reader(Reader):
    """Reads the index of each chunk when its messages are due. An hour's whole index would take over 1 GB."""

    def open(self) -> None:
        self._records: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        super().open()
        counts = {number: sum(count for *_, count in records) for number, records in self._records.items()}
        self.connections = [each._replace(msgcount=counts.get(each.id, 0)) for each in self.connections]

    def read_index_data(self, pos: int, indexes: dict[int, list[Any]]) -> None:
        assert self.bio
        place, read = self.bio.tell(), defaultdict[int, list[Any]](list)
        super().read_index_data(pos, read)
        for number, entries in read.items():
            self._records[number].append((place, pos, len(entries)))

    def messages(self, connections: Any = (), start: int | None = None, stop: int | None = None) -> Any:
        lazy: Any = {each.id: self._entries(each.id) for each in self.connections}
        self.indexes = lazy
        return super().messages(connections, start, stop)

    def _entries(self, number: int) -> Iterator[Any]:
        assert self.bio
        for place, pos, _ in self._records[number]:
            self.bio.seek(place)
            super().read_index_data(pos, read := defaultdict[int, list[Any]](list))
            yield from sorted(read[number])


class Bag:
    """An open bag. `types` has the type of each topic that has messages."""

    def __init__(self, path: Path, folders: list[Path], stack: ExitStack) -> None:
        """`folders` have the .msg files of the user's own types."""
        self.path, self._place = path, "its start or its index"
        with self._errors():
            self._reader = AnyReader([_with_suffix(path, stack)], default_typestore=get_typestore(Stores.EMPTY))
            if not self._reader.is2:
                self._reader.readers = [_Ros1Reader(self._reader.paths[0])]
            stack.enter_context(self._reader)
            self.start = self._reader.start_time
            self.types = {each.topic: each.msgtype for each in self._reader.connections if each.msgcount}
            if not set(self.types.values()) <= self._reader.typestore.types.keys():
                known = _definitions(folders)
                self._reader.typestore.register(
                    {n: known[n] for n in known.keys() - self._reader.typestore.types.keys()}
                )
            storage = getattr(self._reader.readers[0], "storage", None)
            chunks = [
                chunk for each in getattr(storage, "storages", [storage]) for chunk in getattr(each, "chunks", ())
            ]
        if any(chunk.uncompressed_size > _LARGEST_CHUNK for chunk in chunks):
            limit = f"the limit of {_LARGEST_CHUNK / 1e6:g} MB"
            raise InputError(f"{path}: has a chunk larger than {limit}. Write it again with `mcap compress`.")

    def defines(self, topic: str) -> bool:
        """Whether the topic's type is known."""
        return self.types[topic] in self._reader.typestore.types

    def first(self, topic: str, count: int) -> list[Any]:
        """A topic's first messages."""
        return [message for _, _, message in itertools.islice(self.messages([topic]), count)]

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        """Each message's topic, its arrival in ns, and the message."""
        connections = [each for each in self._reader.connections if each.topic in topics]
        for each in (each for each in connections if each.msgcount > MAX_ROWS):
            raise InputError(
                f"{self.path}: {each.topic}: is past the limit of {MAX_ROWS:,} messages. Cut it into parts."
            )
        topic, arrival = "its start", self.start
        try:
            for connection, arrival, raw in self._reader.messages(connections) if connections else ():
                topic = connection.topic
                yield topic, arrival, self._reader.deserialize(raw, connection.msgtype)
        except Exception:
            self._place = f"what follows {topic} at {(arrival - self.start) / 1e9:.3f} s"
            with self._errors():
                raise

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except SimbedError:
            raise
        except Exception as error:  # a damaged file can raise anything from the storage libraries
            fix = "If recording was cut off, repair it with `rosbag reindex`, `ros2 bag reindex` or `mcap recover`."
            cause = str(error)[:300].rstrip(".") or type(error).__name__
            raise InputError(f"{self.path}: cannot read {self._place}: {cause}. {fix}") from None


def _with_suffix(path: Path, stack: ExitStack) -> Path:
    """`rosbags` goes by the end of a file's name."""
    if path.is_dir():
        return path
    with path.open("rb") as file:
        suffix = _SUFFIXES.get(file.read(4), path.suffix)
    if suffix == path.suffix:
        return path
    link = Path(stack.enter_context(tempfile.TemporaryDirectory()), f"bag{suffix}")
    link.symlink_to(path.resolve())
    return link


@functools.cache
def _bundled() -> dict[str, Any]:
    known = dict(get_typestore(Stores.LATEST).fielddefs)
    for name, text in vendors.definitions().items():
        known |= get_types_from_msg(text, name)
    return known


def _definitions(folders: list[Path]) -> dict[str, Any]:
    known = dict(_bundled())
    for folder in folders:
        if not (files := sorted(folder.glob("msg/*.msg"))):
            raise InputError(f"topics.definitions: {folder} has no msg/*.msg. Name the folder of a ROS package.")
        for file in files:
            text = read_text(file, MAX_TOML_BYTES)
            try:
                known |= get_types_from_msg(text, f"{folder.resolve().name}/msg/{file.stem}")
            except Exception as error:
                raise InputError(f"{file}: is no message definition: {str(error)[:200]}") from None
    return known
