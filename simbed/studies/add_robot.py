"""`simbed robot add`: a commented robot file and a picture, from a URDF or an MJCF."""

import itertools
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from simbed.errors import InputError
from simbed.files import read_text
from simbed.robots.draft import draft_robot
from simbed.robots.drawing import draw_robot
from simbed.robots.mjcf.conversion import convert_mjcf
from simbed.robots.source import CONVERTED, Source
from simbed.robots.urdf import MAX_URDF_BYTES, SCHEMES, find_urdf, is_mjcf, read_urdf
from simbed.robots.writing import robot_text
from simbed.studies.first_walk import try_walking


def add_robot(
    urdf: str | Path, out: str | Path, *, feet: Sequence[str] = (), base: str | None = None, imu: str | None = None
) -> list[str]:
    """Write a robot file for a URDF or an MJCF: a path, example-robot-data:PATH or robot_descriptions:NAME.

    A picture goes beside it and, for an MJCF, a folder with the URDF that it was converted to. Returns sentences on
    what was found, repaired and assumed. `feet`, `base` and `imu` name links, bodies or sites if it errs.
    """
    target = Path(out)
    if os.path.lexists(target):
        raise InputError(f"{target}: already exists, and may hold edits. Choose another --out.")
    path = find_urdf(str(urdf), Path())
    with tempfile.TemporaryDirectory() as name:
        text, scratch = read_text(path, MAX_URDF_BYTES).lstrip(), Path(name)
        source = convert_mjcf(path, text, scratch) if is_mjcf(text) else Source(read_urdf(path))
        draft = draft_robot(source, str(scratch / CONVERTED if source.files else path.absolute()), feet, base, imu)
        try_walking(draft, scratch)
        robot, table = draft.robot(), draft.table
        picture = draw_robot(draft.file(), source.urdf, path.name)
    feet_names = ", ".join(foot.name for foot in robot.feet)
    notes = [
        f"{robot.mass:.1f} kg with {source.urdf.model.njoints - 2} joints, standing {robot.standing_height:.2f} m high "
        f"at {table['base']}, on {feet_names}.",
        *dict.fromkeys(draft.notes),
    ]
    with _writing(target):
        if source.files:
            folder = _write_folder(target.with_name(f"{target.stem}-urdf"), source.files)
            table["urdf"] = f"{folder.name}/{CONVERTED}"
            notes.append(f"Converted {path.name} to {table['urdf']}, which belongs with the robot file.")
        elif str(urdf).partition(":")[0] in SCHEMES:
            table["urdf"] = str(urdf)
        else:
            table["urdf"] = Path(os.path.relpath(path.resolve(), target.resolve().parent)).as_posix()
        notes.append(f"Check the base, the IMU and the feet in {_write_picture(target, picture).name}.")
        with target.open("x", encoding="utf-8") as file:
            file.write(robot_text(table, notes))
    return notes


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}. Choose another --out.") from None


def _numbered(path: Path, suffix: str = "") -> Iterator[Path]:
    return (path.with_name(path.name + f"-{number}" * (number > 1) + suffix) for number in itertools.count(1))


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def _write_picture(target: Path, picture: bytes) -> Path:
    """Under the first name that is free, or that already has this very picture."""
    names = (path for path in _numbered(target.with_name(target.stem), ".png") if path != target)
    path = next(path for path in names if not os.path.lexists(path) or _holds(path, picture))
    if not path.exists():
        with path.open("xb") as file:
            file.write(picture)
    return path


def _write_folder(wanted: Path, files: dict[str, bytes]) -> Path:
    """Likewise."""
    folder = next(
        folder
        for folder in _numbered(wanted)
        if not os.path.lexists(folder) or all(_holds(folder / name, content) for name, content in files.items())
    )
    if not folder.exists():
        folder.mkdir()
        for name, content in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(content)
    return folder
