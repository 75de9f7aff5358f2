"""Keeping a run's signals aside until it has ended, since scoring and writing a block takes longer than a tick."""

import tempfile
from collections.abc import Sequence
from typing import Self

import numpy as np

from simbed.errors import TEMPORARY, writing
from simbed.logs.recorder import BLOCK_ROWS, Signals, Sink

ROWS = 16  # of the blocks that it should be given


class Spool:
    """A sink that holds its blocks in a temporary file, and hands them to `sinks` on leaving its `with`."""

    def __init__(self, sinks: Sequence[Sink]) -> None:
        self._sinks, self._layout = sinks, list[Signals]()

    def __enter__(self) -> Self:
        with writing(TEMPORARY):
            self._file = tempfile.TemporaryFile()
        return self

    def add(self, block: Signals) -> None:
        """Keep one more."""
        self._layout = [block]
        with writing(TEMPORARY):
            self._file.write(np.hstack([record.data for record in block.records()]).data)

    def __exit__(self, *_: object) -> None:
        with self._file as file:
            file.seek(0)
            for layout in self._layout:
                ends = np.cumsum([record.data.shape[1] for record in layout.records()])
                while data := file.read(BLOCK_ROWS * 8 * int(ends[-1])):
                    rows = np.frombuffer(data).reshape(-1, ends[-1])
                    block = layout.over(part.copy() for part in np.split(rows, ends[:-1], axis=1))
                    for sink in self._sinks:
                        sink(block)
