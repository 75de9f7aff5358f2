"""A table as HTML, CSV or LaTeX. Its cells stay text in each."""

import csv
import html
import io
import re
from collections.abc import Iterable
from pathlib import Path

from simbed.errors import writing
from simbed.logs.folder import write_whole
from simbed.logs.spreadsheet import as_cell
from simbed.report.tables import Table

_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": "$<$", ">": "$>$",
    "|": "$|$", "[": "{[}", "*": "{*}", "°": r"$^\circ$", "µ": r"$\mu$", "±": r"$\pm$", "χ": r"$\chi$", "²": "$^2$",
    "–": "--", "−": "$-$", "→": r"$\to$",
}  # fmt: skip


def to_html(table: Table) -> str:
    """A `<table>`."""
    rows = [("th", table.headings), *(("td", row) for row in table.rows)]
    lines = ("<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>" for tag, cells in rows)
    return f"<table>{''.join(lines)}</table>"


def to_csv(table: Table) -> str:
    """With the headings in its first row."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(as_cell, row) for row in (table.headings, *table.rows))
    return text.getvalue()


def to_latex(table: Table) -> str:
    """A `tabular` with booktabs' rules."""
    headings, *rows = (
        " & ".join(cell.translate(str.maketrans(_LATEX)) for cell in row) + r" \\"
        for row in (table.headings, *table.rows)
    )
    start = r"\begin{tabular}{l" + "r" * (len(table.headings) - 1) + "}"
    return "\n".join([start, r"\toprule", headings, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", ""])


FORMATS = {"csv": to_csv, "tex": to_latex}


def file_name(title: str) -> str:
    """For a table or a figure, from the start of its title."""
    return "-".join(re.findall(r"[a-z0-9]+", title.lower())[:5])


def write_tables(folder: Path, tables: Iterable[Table]) -> None:
    """Write each table in each of `FORMATS`."""
    with writing(folder):
        folder.mkdir(exist_ok=True)
    for number, table in enumerate(tables, 1):
        for suffix, convert in FORMATS.items():
            write_whole(folder / f"{number}-{file_name(table.title)}.{suffix}", convert(table))
