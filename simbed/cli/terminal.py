"""What commands print: progress, tables and sentences. Names from users' files are never read as markup."""

import functools
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import rich.box
import rich.progress
import rich.table
from rich.console import Console
from rich.text import Text

from simbed.errors import writing
from simbed.report.tables import Table

_QUIET = 10.0  # s between lines of progress, where there is no terminal to draw a bar on
_out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


@writing("standard output")
def say(*lines: str) -> None:
    """Print sentences."""
    for line in lines:
        _out.print(line)


def warn(line: str) -> None:
    """Print to standard error."""
    _err.print(line)


@writing("standard output")
def show(tables: Iterable[Table]) -> None:
    """Print tables, never cutting a figure short."""
    for title, headings, rows in tables:
        table = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, collapse_padding=True, padding=(0, 0, 0, 1))
        table.show_header = any(headings)
        for index, heading in enumerate(headings):
            words = index == 0 or any(len(row[index]) > 30 for row in rows)
            table.add_column(Text(heading), justify="left" if words else "right", no_wrap=True)
        for row in rows:
            table.add_row(*map(Text, row))
        _out.print(Text(title, "bold"))
        Console(width=1000, highlight=False).print(table)
        _out.print()


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float], None]]:
    """A bar with the time left, or in a log file a line now and then; and a word about compiling when that starts."""
    from simbed.maths.compiling import on_compile

    notice = functools.cache(lambda: warn("Compiling the parts that are new here. This can take a minute or two."))
    columns = (*rich.progress.Progress.get_default_columns(), rich.progress.TextColumn("left"))
    bar = rich.progress.Progress(
        *columns, console=_err, transient=True, refresh_per_second=4, disable=not _err.is_terminal,
        speed_estimate_period=600.0,  # a step of some commands takes minutes
    )  # fmt: skip
    said = time.monotonic()

    def update(done: float, total: float) -> None:
        nonlocal said
        bar.update(task, completed=done, total=total)
        if not _err.is_terminal and time.monotonic() - said > _QUIET and (left := bar.tasks[0].time_remaining):
            said = time.monotonic()
            warn(f"{label}: {done / total:.0%}, about {left:.0f} s left")

    with bar, on_compile(notice):
        task = bar.add_task(label, total=None)
        yield update
