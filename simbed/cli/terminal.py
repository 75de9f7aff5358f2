"""What commands print: progress, tables and sentences. Names from users' files are never read as markup."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import rich.box
import rich.progress
import rich.table
from rich.console import Console
from rich.text import Text

from simbed.report.tables import Table

_out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def say(*lines: str) -> None:
    """Print sentences."""
    for line in lines:
        _out.print(line)


def warn(line: str) -> None:
    """Print to standard error."""
    _err.print(line)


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
    """A bar with the time left, and a word about compiling when that starts."""
    from numba.core import event

    class Notice(event.Listener):
        said = False

        def on_start(self, _: event.Event) -> None:
            if not self.said:
                self.said = True
                warn("Compiling numeric kernels. This takes a minute or two, once.")

        def on_end(self, _: event.Event) -> None:
            pass

    columns = rich.progress.Progress.get_default_columns()
    bar = rich.progress.Progress(
        *columns, console=_err, transient=True, refresh_per_second=4, disable=not _err.is_terminal
    )
    with bar, event.install_listener("numba:compile", Notice()):
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
