"""Output folders: making one without overwriting anything, and its summary.json."""

import contextlib
import itertools
import json
import math
import platform
import re
from collections.abc import Iterator
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from simbed.errors import InputError, is_full, writing

FORMAT = 1
LOG, SUMMARY, REPORT = "log.parquet", "summary.json", "report.html"
_OURS = (LOG, SUMMARY, REPORT, "scenario.toml", "replay.toml", "trials.db", "trials.csv", "*.tum")


def refuse_taken(folder: Path) -> None:
    """Raise if `folder` holds results."""
    if any(next(folder.glob(pattern), None) for pattern in _OURS):
        raise InputError(f"{folder}: already holds results, which are never overwritten. Choose another --out.")


def claim(out: str | Path | None, name: str, first_file: str = SUMMARY, text: str = "{}") -> Path:
    """The folder `out`, or a new one under runs/. Writing `text` to its first file is what keeps other runs out."""
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{re.sub(r'[^A-Za-z0-9_-]', '_', name)[:60]}"
    for number in itertools.count(1):
        folder = Path("runs", f"{stem}-{number}" if number > 1 else stem) if out is None else Path(out)
        try:
            if out is not None:
                refuse_taken(folder)
            folder.mkdir(parents=True, exist_ok=out is not None)
            (folder / first_file).touch(exist_ok=False)
            break
        except (OSError, ValueError) as error:
            if is_full(error):
                with writing(folder):
                    raise
            if out is not None or not (isinstance(error, FileExistsError) and folder.exists()):
                reason = getattr(error, "strerror", error)
                raise InputError(f"{folder}: cannot be the output folder: {reason}. Choose another --out.") from None
    try:
        if text:
            write_whole(folder / first_file, text)
    except OSError:
        (folder / first_file).unlink()  # or the folder would count as taken
        raise
    return folder


def heading() -> dict[str, Any]:
    """What every summary starts with."""
    packages = {name: version(name) for name in ("simbed", "mujoco", "pin", "numba", "numpy", "daqp")}
    return {"format": FORMAT, "versions": {"python": platform.python_version(), **packages}}


def number(value: float) -> float | None:
    """A figure as JSON holds it: null where it has no meaning."""
    return float(value) if math.isfinite(value) else None


def valid_text(text: str) -> str:
    """Text that UTF-8 can hold. A file's name may have bytes that Python could not decode."""
    return text if text.isascii() else text.encode(errors="surrogateescape").decode(errors="replace")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden file to write, which becomes `path` once it is whole. If that fails, nothing is left of it."""
    unfinished = path.with_name(f".{path.name}.part")
    try:
        with writing(path):
            yield unfinished
            unfinished.replace(path)
    finally:
        with contextlib.suppress(OSError):
            unfinished.unlink()


def write_whole(path: Path, *texts: str) -> None:
    """Write a file so that it is never seen half written."""
    with replacing(path) as unfinished, unfinished.open("w", encoding="utf-8", newline="") as file:
        file.writelines(map(valid_text, texts))


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Write summary.json."""
    write_whole(folder / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")


def read_summary(folder: Path) -> dict[str, Any]:
    """Read summary.json."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{folder / SUMMARY}: cannot be read: {error}. Name a finished output folder.") from None
    if not isinstance(summary, dict) or summary.get("format") != FORMAT:
        raise InputError(f"{folder / SUMMARY}: format: is not {FORMAT}. If a later simbed wrote it, upgrade.")
    return summary


def settings_file(folder: Path, summary: dict[str, Any]) -> Path:
    """The scenario of a run, or the settings of a replay."""
    return folder / ("replay.toml" if "log" in summary else "scenario.toml")
