"""The table of trials.db that holds which version of each of the user's files its trials have used."""

import json
import os
import sqlite3
from collections.abc import Mapping

from simbed.errors import BROKEN, SimbedError
from simbed.sources import MIXED, Version, digest_of

_UNRECORDED = ""  # the key that marks trials from a release that kept no such table


class OtherVersionError(SimbedError):
    """A trial has used another version of a file than those before it."""


def has_results(db: sqlite3.Connection) -> bool:
    """Whether any stored trial neither crashed nor hung."""
    return any(json.loads(row)["status"] not in BROKEN for (row,) in db.execute("select json from rows").fetchall())


class Ledger:
    """Versions by the keys of `sources.Watch`. The first trial to use a file decides which version all must use."""

    def __init__(self, db: sqlite3.Connection, named: Mapping[str, str]) -> None:
        """`named` has the digest, by path, of the files that the scenario and the options name."""
        self._db, self._named = db, named
        if not db.execute("select 1 from sqlite_master where name = 'files'").fetchone():
            db.execute("create table files (key text primary key, json text)")
            if has_results(db):
                self._write(_UNRECORDED, ("", ""))
        self._known = self._read()
        self._elsewhere = {path for path, _ in self._known.values() if not os.path.exists(path)}

    def edited(self) -> list[str]:
        """The files that no longer hold what the trials used. One that is not here may be on a worker's machine."""
        return sorted({path for path, digest in self._known.values() if digest_of(path) not in (digest, None)})

    def missing(self) -> list[str]:
        """The files that the trials used, and that have gone since this was opened."""
        return sorted({path for path, _ in self._known.values() if not os.path.exists(path)} - self._elsewhere)

    def clear(self) -> None:
        """Forget every version."""
        self._db.execute("delete from files")
        self._known = {}

    def admit(self, used: Mapping[str, Version]) -> None:
        """Take the versions that a trial has used, or raise `OtherVersionError`."""
        new = {key: version for key, version in used.items() if tuple(version) != self._known.get(key)}
        if not new:
            return
        known = self._read()  # another process may be adding to the same folder
        for key, (path, digest) in new.items():
            first = known[key][1] if key in known else self._named.get(path, digest)
            if digest == MIXED or digest != first:
                raise OtherVersionError(
                    f"{path}: is not what it was for the earlier trials, and a table must not mix two versions. "
                    "Undo the change, or choose another --out."
                )
            if _UNRECORDED in known and key != path and not key.startswith("simbed") and path not in self._named:
                raise OtherVersionError(
                    f"{path}: may have changed since the earlier trials, which are from a simbed that kept no record "
                    "of imported files. Choose another --out."
                )
        for key, version in new.items():
            self._write(key, version)
        self._known = self._read()

    def _read(self) -> dict[str, tuple[str, str]]:
        rows = self._db.execute("select key, json from files")
        return {json.loads(key): tuple(json.loads(version)) for key, version in rows}

    def _write(self, key: str, version: Version) -> None:
        self._db.execute("insert or replace into files values (?, ?)", [json.dumps(key), json.dumps(version)])
