"""Reading users' text files however they were saved, and finding the bundled ones."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from simbed.errors import InputError, suggest

MAX_TOML_BYTES = 1_000_000

_PACKAGE = Path(__file__).parent
# A wheel carries models/ and scenarios/ inside the package; a checkout has them beside it.
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """The encoding that a file's first bytes show: by its byte-order mark, or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) >= 2 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with `\\n` line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes / 1e6:g} MB for such a file.")
    try:
        text = raw.decode(encoding_of(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 or UTF-16. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    text = read_text(path, MAX_TOML_BYTES).replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}.") from None


def bundled(folder: str) -> dict[str, Path]:
    """The bundled TOML files of a folder such as `models` or `scenarios`, by name."""
    return {path.stem: path for path in sorted((BUNDLED / folder).glob("*.toml"))}


def locate(name: str | Path, folder: str, what: str, beside: Path = Path()) -> Path:
    """The file that `name` means: a bundled one from `folder`, or a path relative to `beside`."""
    known = bundled(folder)
    if isinstance(name, str) and name in known:
        return known[name]
    try:
        path = beside / Path(name).expanduser()
        if path.is_file():
            return path
    except (OSError, ValueError, RuntimeError):
        pass  # a name that no file can have
    raise InputError(f"'{name}' is neither a file nor a bundled {what}. {suggest(Path(name).stem, known)}")


def description(path: Path) -> str:
    """The comment on a file's first line."""
    first = read_text(path, MAX_TOML_BYTES).partition("\n")[0]
    return first.removeprefix("#").strip() if first.startswith("#") else ""
