"""trials.db: each finished trial, on disk at once, and what the trials were of."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Self

from simbed.errors import InputError, WriteError
from simbed.logs import folder as folders
from simbed.sources import Version
from simbed.workers.ledger import Ledger, has_results

FILE, FORMAT = "trials.db", 1
CONTENTS = "the contents of"  # the key of an identity under which it has the digests of files

_NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN)


class Store:
    """Rows by trial and slot, in SQLite. It refuses to add to a folder whose `identity` or files are others.

    If all of its trials broke, the files may differ: it then starts again, as after a mistake has been mended.
    """

    def __init__(self, out: str | Path | None, name: str, identity: dict[str, Any], named: Mapping[str, str]) -> None:
        """`named` is as for `Ledger`."""
        resuming = out is not None and (Path(out) / FILE).is_file()
        self.folder = Path(out) if out is not None and resuming else folders.claim(out, name, FILE, "")
        with self._explained():
            self._db = sqlite3.connect(self.folder / FILE, isolation_level=None, timeout=60)
        try:
            with self._transaction():
                self._open(json.loads(json.dumps(identity | {"format": FORMAT})), named)
        except BaseException:
            self._db.close()
            raise

    def _open(self, identity: dict[str, Any], named: Mapping[str, str]) -> None:
        db = self._db
        db.execute("create table if not exists identity (id integer primary key, json text)")
        db.execute(
            "create table if not exists rows (trial integer, slot integer, json text, primary key (trial, slot))"
        )
        db.execute("insert or ignore into identity values (1, ?)", [json.dumps(identity)])
        self.ledger = Ledger(db, named)
        changes = list(_differences(json.loads(db.execute("select json from identity").fetchone()[0]), identity))
        changes += [f"{CONTENTS} {path}" for path in self.ledger.edited()]
        if not changes:
            return
        useful = has_results(db)
        for change in (change for change in changes if useful or CONTENTS not in change):
            raise InputError(
                f"{self.folder}: holds trials that differ in {change}. Undo the change, or choose another --out."
            )
        db.execute("delete from rows")
        db.execute("update identity set json = ?", [json.dumps(identity)])
        self.ledger.clear()

    def put(self, trial: int, slot: int, row: dict[str, Any], used: Mapping[str, Version]) -> None:
        """Store a row in place of any before it, unless the ledger refuses the files that it `used`."""
        with self._transaction():
            self.ledger.admit(used)
            self._db.execute("insert or replace into rows values (?, ?, ?)", [trial, slot, json.dumps(row)])

    def drop(self, places: Iterable[tuple[int, int]]) -> None:
        """Forget the rows of these trials and slots."""
        with self._transaction():
            self._db.executemany("delete from rows where trial = ? and slot = ?", list(places))

    def get(self, trial: int, slot: int) -> dict[str, Any] | None:
        """A row, if it is there."""
        found = self._db.execute("select json from rows where trial = ? and slot = ?", [trial, slot]).fetchone()
        return found and json.loads(found[0])

    def extent(self) -> tuple[int, int]:
        """The number of rows, and of trials up to the last that has any."""
        return self._db.execute("select count(*), coalesce(max(trial) + 1, 0) from rows").fetchone()

    def complete(self, slots: int) -> Iterator[tuple[int, list[dict[str, Any]]]]:
        """Each trial that has all of its slots, in order, with its rows."""
        for trial in range(self.extent()[1]):
            rows = self._db.execute("select json from rows where trial = ? order by slot", [trial]).fetchall()
            if len(rows) == slots:
                yield trial, [json.loads(row) for (row,) in rows]

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._explained(), self._db:
            self._db.execute("begin immediate")
            yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        path = self.folder / FILE
        try:
            yield
        except (sqlite3.Error, ValueError) as error:
            if getattr(error, "sqlite_errorcode", 0) & 0xFF in _NO_ROOM:
                raise WriteError(f"{path}: cannot be written: {error}. If its disk is full, free some space.") from None
            raise InputError(f"{path}: cannot be used: {error}. Choose another --out.") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()


def identity_in(out: str | Path | None) -> dict[str, Any]:
    """What a folder's trials are of. It is empty if that cannot be read, and a `Store` then says why."""
    try:
        if out is None or not (Path(out) / FILE).is_file():
            return {}
        with closing(sqlite3.connect(Path(out) / FILE, timeout=60)) as db:
            return dict(json.loads(db.execute("select json from identity").fetchone()[0]))
    except (sqlite3.Error, OSError, ValueError, TypeError):
        return {}


def _differences(old: Any, new: Any, key: str = "") -> Iterator[str]:
    """The keys whose values differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in sorted({*old, *new}):
            if key.endswith(CONTENTS):
                yield from [f"{CONTENTS} {name}"] * (name in old and name in new and old[name] != new[name])
            else:
                yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old != new:
        yield f"{key} (it was {json.dumps(old)[:80]})"
