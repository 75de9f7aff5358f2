"""trials.db: each finished trial, on disk at once, and what the trials were of."""

import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from simbed.errors import InputError
from simbed.logs import folder as folders

FILE, FORMAT = "trials.db", 1


class Store:
    """Rows by trial and slot, in SQLite. It refuses to add to a folder whose `identity` is another."""

    def __init__(self, out: str | Path | None, name: str, identity: dict[str, Any]) -> None:
        resuming = out is not None and (Path(out) / FILE).is_file()
        self.folder = Path(out) if out is not None and resuming else folders.claim(out, name, FILE, "")
        identity = json.loads(json.dumps(identity | {"format": FORMAT}))
        self._db = db = sqlite3.connect(self.folder / FILE, isolation_level=None, timeout=60)
        try:
            db.execute("create table if not exists identity (id integer primary key, json text)")
            db.execute(
                "create table if not exists rows (trial integer, slot integer, json text, primary key (trial, slot))"
            )
            db.execute("insert or ignore into identity values (1, ?)", [json.dumps(identity)])
            changed = _difference(json.loads(db.execute("select json from identity").fetchone()[0]), identity)
        except (sqlite3.Error, ValueError) as error:
            db.close()
            raise InputError(f"{self.folder / FILE}: cannot be used: {error}. Choose another --out.") from None
        if changed is not None:
            db.close()
            raise InputError(
                f"{self.folder}: holds trials that differ in {changed}. Undo the change, or choose another --out."
            )

    def put(self, trial: int, slot: int, row: dict[str, Any]) -> None:
        """Store a row."""
        self._db.execute("insert or ignore into rows values (?, ?, ?)", [trial, slot, json.dumps(row)])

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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()


def _difference(old: Any, new: Any, key: str = "") -> str | None:
    """The first key whose value differs."""
    if isinstance(old, dict) and isinstance(new, dict):
        found = (_difference(old.get(k), new.get(k), f"{key}.{k}".lstrip(".")) for k in sorted({*old, *new}))
        return next((difference for difference in found if difference is not None), None)
    return None if old == new else f"{key} (it was {json.dumps(old)[:80]})"
