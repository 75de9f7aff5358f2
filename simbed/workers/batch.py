"""Running a study's jobs into its store, and saying what is saved if that ends early."""

import itertools
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from simbed.errors import BROKEN, SimbedError, WriteError
from simbed.progress import Progress, Stopped, deferred_interrupts
from simbed.workers.executors import Executor, open_executor, run_all
from simbed.workers.ledger import OtherVersionError
from simbed.workers.store import Store

Place = tuple[int, int]  # a trial and a slot
Job = dict[str, Any]
Row = dict[str, Any]


class Batch:
    """`total` is how many jobs are to be run."""

    def __init__(
        self, store: Store, executor: Executor, asked: threading.Event, progress: Progress | None, remote: bool
    ) -> None:
        self.store, self.remote, self.done, self.total = store, remote, 0, 0
        self.refusal: OtherVersionError | None = None
        self._executor, self._asked, self._progress, self._name = executor, asked, progress, uuid.uuid4().hex

    @property
    def cut_short(self) -> bool:
        """Whether it has stopped with jobs left to run."""
        return self.done < self.total and (self._asked.is_set() or self.refusal is not None)

    def run(self, jobs: Iterable[tuple[Place, Job]]) -> None:
        """Run jobs and store their rows, until an interrupt, or a row that used another version of a file."""
        named = ((place, job | {"batch": self._name}) for place, job in jobs)
        for place, row in run_all(self._executor, named, self._asked) if self.refusal is None else ():
            try:
                if row["status"] in BROKEN and not self.remote:
                    for path in self.store.ledger.missing():
                        raise OtherVersionError(f"{path}: is gone. Put it back, or choose another --out.")
                used = row.pop("used")
                self.store.put(*place, row, used)
            except OtherVersionError as error:
                self.refusal = error
                return
            self.done += 1
            if self._progress is not None:
                self._progress(self.done, self.total)

    def fill(
        self, trials: int, slots: int, job: Callable[[int, int], Job],
        lacking: Callable[[int, Row], bool] = lambda slot, row: False,
    ) -> None:  # fmt: skip
        """Run each trial's slots that are missing, broke, or are `lacking`. Fewer trials never throw any away."""

        def due() -> Iterator[Place]:
            for trial, slot in itertools.product(range(max(trials, stored)), range(slots)):
                row = self.store.get(trial, slot) if trial < stored else None
                if row is None or row["status"] in BROKEN or lacking(slot, row):
                    yield trial, slot

        stored = self.store.extent()[1]
        self.total = sum(1 for _ in due())
        self.run((place, job(*place)) for place in due())

    def stop_if_cut_short(self) -> None:
        """For a study that has nothing to show of a part of its trials."""
        if self.refusal is not None:
            raise SimbedError(f"{self.refusal} {self.saved()}")
        if self.cut_short:
            raise KeyboardInterrupt

    def heading(self) -> dict[str, Any]:
        """What a summary must say first."""
        return {"status": "interrupted"} if self.cut_short else {}

    def notes(self) -> list[str]:
        """What a reader must know of the trials that are stored."""
        edited = [
            f"{path} has been edited. Every trial used it as it was before." for path in self.store.ledger.edited()
        ]
        return [f"This is not finished: {self.saved()}"] * self.cut_short + edited

    def saved(self) -> str:
        """A sentence on how far it has got."""
        runs, left = self.store.extent()[0], self.total - self.done
        return f"{runs} run{' is' if runs == 1 else 's are'} saved in {self.store.folder}, with {left} to go."


@contextmanager
def open_batch(
    open_store: Callable[[], Store], jobs: int | None, scheduler: str | None, progress: Progress | None
) -> Iterator[Batch]:
    """If the batch was cut short, leaving raises: `Stopped` after an interrupt, and else `SimbedError`."""
    with open_executor(jobs, scheduler) as executor, open_store() as store:
        batch = None
        try:
            with deferred_interrupts() as asked:
                yield (batch := Batch(store, executor, asked, progress, scheduler is not None))
        except KeyboardInterrupt:
            if batch is None:
                raise
            raise Stopped(batch.saved(), store.folder) from None
        except WriteError as error:
            raise WriteError(f"{error} The finished trials are saved: resume with --out {store.folder}") from None
        batch.stop_if_cut_short()
