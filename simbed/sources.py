"""Which version of each of the user's files a process has used, so that a study never mixes two.

Files are noted as they are imported or opened, so it does not matter how or when the code comes to them. Python's own
and installed packages are passed over, but for a package that an estimator or a controller is in.
"""

import contextlib
import functools
import hashlib
import importlib.machinery
import importlib.util
import os
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from simbed.errors import SimbedError

Version = Sequence[str]  # a file's path and its digest
MIXED = "mixed"  # in place of the digest of a file of which two versions were used

_LARGE = 1_000_000  # bytes, above which a file is hashed again only if its times or its size have changed
_SYSTEM = tuple(
    f"{folder}{os.sep}"
    for folder in (sysconfig.get_path("stdlib"), "/proc", "/sys", "/dev", "/etc", "/lib", "/usr/lib", "/usr/share")
)
_INSTALLED = ("site-packages", "dist-packages", ".dist-info", ".egg-info")  # how the name of such a folder ends
_CACHES = (".nbi", ".nbc")  # Numba's
_watch: "Watch | None" = None


def digest_of(path: str) -> str | None:
    """A hash of what a file holds now. None if there is no such file."""
    try:
        if not os.path.isfile(path):
            return None
        about = os.stat(path)
        stamp = about.st_mtime_ns, about.st_ctime_ns, about.st_size
        return (_hash_file if about.st_size > _LARGE else _hash_file.__wrapped__)(path, stamp)
    except OSError:
        return None


@functools.lru_cache(maxsize=256)
def _hash_file(path: str, stamp: object) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Watch:
    """`used` has the version of each module by its name, and of each other file by its path."""

    def __init__(self, tell: Callable[[str, Version | None], None] = lambda key, version: None) -> None:
        """`tell` is called with each change to `used`."""
        self.used: dict[str, Version] = {}
        self.packages: set[str] = set()  # that are watched even though they are installed
        self.passed_over: tuple[str, ...] = _SYSTEM
        self.loaded: dict[str, ModuleType] = {}  # by `import_file`
        self._tell, self._lock, self._hashing = tell, threading.RLock(), False
        self._modules, self._inputs, self._written, self._read = set[str](), set[str](), set[str](), set[str]()

    def covers(self, path: str) -> bool:
        """Whether a file is the user's."""
        installed = any(folder.endswith(_INSTALLED) for folder in path.split(os.sep))
        return not (installed or path.startswith(self.passed_over) or path.endswith(_CACHES))

    def imported(self, name: str, path: str, source: bytes) -> None:
        """Note a module's source. A process runs it once, so later edits to its file do not matter."""
        self._note(name, path, hashlib.sha256(source).hexdigest())

    def importing(self, path: str) -> None:
        """Say that a file is about to be read as a module."""
        self._modules.add(path)

    def read(self, path: str, is_input: bool = False) -> None:
        """Note a file that is about to be read. One that this process also writes is its own, unless `is_input`."""
        if is_input or path.endswith(".py"):
            self._inputs.add(path)
        own = path in self._written and path not in self._inputs
        with self._lock:
            if own or self._hashing or path in self._modules or not self.covers(path):
                return
            self._hashing = True
            try:
                digest = digest_of(path)
            finally:
                self._hashing = False
            if digest is not None:
                self._read.add(path)
                self._note(path, path, digest)

    def written(self, path: str) -> None:
        """Note that this process writes a file."""
        if self.covers(path) and path not in self._inputs and path not in self._modules:
            self._written.add(path)
            if self.used.pop(path, None) is not None:
                self._tell(path, None)

    def settle(self) -> None:
        """Look again at the files read since the last time, since one may have changed while it was being read."""
        for path in list(self._read):
            self.read(path)
        self._read.clear()

    def _note(self, key: str, path: str, digest: str) -> None:
        old = self.used.get(key)
        version = path, digest if old is None or old[1] == digest else MIXED
        if version != old:
            self.used[key] = version
            self._tell(key, version)


@contextlib.contextmanager
def watching(watch: Watch | None = None) -> Iterator[Watch]:
    """Note the files that are used inside."""
    global _watch
    _listen()
    finder = _Finder()
    outer, _watch = _watch, watch or Watch()
    sys.meta_path.insert(0, finder)
    try:
        yield _watch
    finally:
        sys.meta_path.remove(finder)
        _watch = outer


def check() -> None:
    """Raise if the watch has seen two versions of a file. This is for a study that makes its runs in this process."""
    if _watch is not None:
        _watch.settle()
        for path in (path for path, digest in _watch.used.values() if digest == MIXED):
            raise SimbedError(f"{path}: changed while it was in use, so the figures would mix two versions. Run again.")


def note(paths: Iterable[str | Path], is_input: bool = False) -> None:
    """Tell the watch, if there is one, of files that a library may open without Python."""
    for path in paths:
        if _watch is not None:
            _watch.read(os.path.abspath(path), is_input)


def import_module(name: str) -> ModuleType:
    """The module of an estimator or a controller."""
    if _watch is not None and not _is_ours(name):
        _watch.packages.add(name.partition(".")[0])
    return importlib.import_module(name)


def was_loaded(path: Path) -> bool:
    """Whether `import_file` has no more need of this file."""
    return _watch is not None and os.path.abspath(path) in _watch.loaded


def import_file(path: Path) -> ModuleType:
    """The module in a file: as the file is now, or under a watch, as it first was."""
    loaded, place = {} if _watch is None else _watch.loaded, os.path.abspath(path)
    if place in loaded:
        return loaded[place]
    source = _source_of(place, place) if _watch is not None and _watch.covers(place) else path.read_bytes()
    name = f"_user_{hashlib.sha256(bytes(path.resolve()) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:  # from the source, since Python's cached bytecode misses an edit that is made within a second
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return loaded.setdefault(place, sys.modules[name])


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] in ("simbed", "simbed_controllers")


def _source_of(key: str, path: str) -> bytes:
    if _watch is None:
        return Path(path).read_bytes()
    _watch.importing(path)
    _watch.imported(key, path, source := Path(path).read_bytes())
    return source


class _Loader(importlib.machinery.SourceFileLoader):
    """Runs the very source that it notes. Only simbed's own many modules come from cached bytecode."""

    def get_code(self, fullname: str) -> CodeType | None:
        source = _source_of(fullname, os.path.abspath(self.path))
        return super().get_code(fullname) if _is_ours(fullname) else self.source_to_code(source, self.path)


class _Finder:
    """Finds a module as Python would, and has `_Loader` load it if it is the user's."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        others = (finder for finder in sys.meta_path if hasattr(finder, "find_spec") and type(finder) is not _Finder)
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is None or spec.origin is None or not spec.has_location or _watch is None:
            return spec
        if _watch.covers(place := os.path.abspath(spec.origin)) or name.partition(".")[0] in _watch.packages:
            if type(spec.loader) is importlib.machinery.SourceFileLoader:
                spec.loader = _Loader(name, spec.origin)
            elif os.path.isfile(place):  # such as a compiled extension
                _source_of(name, place)
        return spec


@functools.cache
def _listen() -> None:
    """Python cannot remove such a hook, so there is one for good, which does nothing without a watch."""
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if _watch is None or event not in ("open", "os.rename", "ctypes.dlopen"):
        return
    with contextlib.suppress(TypeError, ValueError, OSError):  # such as a file descriptor in place of a name
        path = os.path.abspath(os.fsdecode(arguments[event == "os.rename"]))
        if event == "os.rename" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
            _watch.written(path)
        else:
            _watch.read(importlib.util.source_from_cache(path) if path.endswith(".pyc") else path)
