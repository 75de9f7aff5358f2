"""The published recordings that `simbed bench real` ranks on: their list, and finding their files in a folder."""

import os
import runpy
from collections.abc import Iterator
from pathlib import Path

import tomli_w
from pydantic import Field

from simbed.errors import FAILURES, InputError, explain, writing
from simbed.files import BUNDLED, bundled, read_toml
from simbed.recordings.reading import Logs
from simbed.settings import Settings, validate

_FOLDER = BUNDLED / "scenarios" / "real"
_DEEPEST = 5  # folders below the one that is given: enough for one that holds the authors' repositories


class Form(Settings):
    """One way in which a recording may lie in a folder. recordings.toml explains the keys."""

    files: list[str]
    robot: str | None = None
    own_robot: str | None = None
    urdf: str | None = None
    map: str | None = None
    script: str | None = None
    readers: list[str] = Field(default=[])

    def needs(self) -> list[str]:
        """Every file that must be found."""
        return [*self.files, *filter(None, [self.own_robot, self.urdf])]

    def at(self, first: Path) -> "Form | None":
        """With the whole path of each file, if the others lie with this first one."""
        found = {self.files[0]: str(first)}
        for name in self.needs()[1:]:
            places = [place for place in (first.parent / Path(name).name, first.parent / name) if os.path.isfile(place)]
            if not places:
                return None
            found[name] = str(places[0])
        others = {key: found[name] for key in ("own_robot", "urdf") if (name := getattr(self, key))}
        return self.model_copy(update={"files": [found[name] for name in self.files], **others})

    def robot_file(self, scratch: Path) -> str:
        """The robot, as `--robot` would name it. If that takes a new file, it is written in `scratch`."""
        if self.robot is None or self.robot in bundled("models"):
            return str(self.own_robot or self.robot)
        if self.urdf is None:
            return str(_FOLDER / self.robot)
        path = scratch / f"{Path(self.files[0]).stem}.toml"
        with writing(path):
            path.write_text(tomli_w.dumps(read_toml(_FOLDER / self.robot) | {"urdf": self.urdf}), encoding="utf-8")
        return str(path)

    def logs(self) -> Logs:
        """The recording, as `replay` takes it."""
        if self.script is None:
            return self.files
        functions, tables = runpy.run_path(str(BUNDLED / self.script)), []
        for reader, file in zip(self.readers, self.files, strict=True):
            try:
                tables.append(functions[reader](file))
            except FAILURES as error:
                problem = f"{type(error).__name__}: {explain(error)}"
                raise InputError(f"{file}: {self.script} cannot read it: {problem}. Download it again.") from None
        return tables


class Published(Settings):
    """A recording in the list."""

    published: str
    truth: str
    cannot_judge: dict[str, str] = Field(default={})
    climb: float | None = None
    form: list[Form]

    def where(self) -> str:
        """Which files to get, and from where."""
        return f"{', '.join(Path(name).name for name in self.form[-1].needs())} from {self.published}"


def published() -> dict[str, Published]:
    """The list, by name."""
    path = _FOLDER / "recordings.toml"
    return {name: validate(Published, table, path, name) for name, table in read_toml(path).items()}


def find(recordings: dict[str, Published], folder: Path) -> dict[str, Form]:
    """Those that are in a folder or below it, each in the first of its forms that is whole."""
    names = {Path(form.files[0]).name for each in recordings.values() for form in each.form}
    paths, found = list(_files_named(names, folder)), {}
    for name, recording in recordings.items():
        forms = (form.at(path) for form in recording.form for path in paths if path.match(form.files[0]))
        if (whole := next(filter(None, forms), None)) is not None:
            found[name] = whole
    return found


def _files_named(names: set[str], folder: Path) -> Iterator[Path]:
    top = Path(os.path.abspath(folder))
    for place, below, files in os.walk(top, followlinks=True):
        deeper = len(Path(place).parts) - len(top.parts) < _DEEPEST
        below[:] = sorted(name for name in below if deeper and not name.startswith("."))
        yield from (Path(place, name) for name in sorted(names.intersection(files)))
