"""A CSV file's cells as numbers. Arrow converts a clean column at once, and any other goes cell by cell."""

import re
import unicodedata
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simbed.maths.values import Array
from simbed.recordings.times import Stamps

_EMPTY = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "–", "—"}
_WORDS = {"true": "1", "false": "0"}
_SPELLINGS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\ufeff": "", "\u200b": "", "\x1a": ""})
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?:([ '’\xa0\u202f])\d{3}(?:\1\d{3})*(?:[.,]\d*)?|([.,])\d{3}(?:\2\d{3})*(?!\2)[.,]\d*)"
)
_EXACT = 1e6  # a float holds a smaller stamp to within a nanosecond

Value = TypeVar("Value")


class BadCellError(Exception):
    """A cell that holds no number."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


class Cells:
    """Converts the columns of one file, all of which have the same decimal mark."""

    def __init__(self) -> None:
        self._mark: str | None = None  # once a cell has shown it

    def numbers(self, cells: pa.Array) -> Array:
        """NaN for an empty cell."""
        if (plain := self._plain(cells)) is not None:
            return plain[1]
        return np.array(self._each(cells, lambda cell: float(self._clean(cell))))

    def stamps(self, cells: pa.Array) -> Stamps:
        """Numbers or ISO dates, with all their digits."""
        if (plain := self._plain(cells)) is not None:
            text, values = plain
            if not (np.abs(values) > _EXACT).any():
                return Stamps(np.zeros(len(values), np.int64), values)
            parts = pc.extract_regex(text, r"^(?P<whole>\d{1,18}|[1-8]\d{18})(?P<rest>\.\d*)?$")
            if parts.null_count == 0:
                rest = pc.binary_join_element_wise("0", parts.field("rest"), "").cast(pa.float64())
                return Stamps(parts.field("whole").cast(pa.int64()).to_numpy(), rest.to_numpy())
        whole, rest = zip(*self._each(cells, self._stamp), strict=True)
        return Stamps(np.array(whole, np.int64), np.array(rest))

    def _plain(self, cells: pa.Array) -> tuple[pa.Array, Array] | None:
        """The cells with decimal points, and their values, if they need nothing more."""
        if self._mark != ".":
            if pc.any(pc.match_substring(cells, ".")).as_py():
                return None
            cells = pc.replace_substring(cells, ",", ".") if self._mark else cells
        for tidy in (lambda text: text, pc.utf8_trim_whitespace):
            try:
                return (text := tidy(cells)), text.cast(pa.float64()).to_numpy(zero_copy_only=False)
            except pa.ArrowInvalid:
                pass
        return None

    def _each(self, cells: pa.Array, convert: Callable[[str], Value]) -> list[Value]:
        texts, known = cells.fill_null("").to_pylist(), {}
        for cell in dict.fromkeys(texts):
            try:
                known[cell] = convert(cell)
            except (ValueError, ArithmeticError):
                hint = f" with '{self._mark}' as its decimal mark, like the others" if self._mark else ""
                raise BadCellError(texts.index(cell), f"'{cell[:40]}' is not a number{hint}") from None
        return [known[cell] for cell in texts]

    def _clean(self, cell: str) -> str:
        text = cell.strip().casefold()
        if text in _EMPTY:
            return "nan"
        text = unicodedata.normalize("NFKC", text).translate(_SPELLINGS).strip().removeprefix("=").strip("'\"") or "nan"
        if negative := re.fullmatch(r"\((\d.*)\)|(\d.*)-", text):  # as accountants write it
            text = f"-{negative[1] or negative[2]}"
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1] or grouped[2], "")
        marks = [mark for mark in ".," if mark in text]
        if "_" in text or (marks and marks != [self._mark or marks[0]]):
            raise ValueError
        self._mark = marks[0] if marks else self._mark
        return _WORDS.get(text, text).replace(",", ".")

    def _stamp(self, cell: str) -> tuple[int, float]:
        if ":" in cell:
            text = cell.strip().upper()
            moment = datetime.fromisoformat(f"1970-01-01T{text}" if text[2:3] == ":" else text)
            fraction = re.search(r":\d\d[.,](\d+)", text)
            whole = moment.replace(microsecond=0, tzinfo=moment.tzinfo or UTC).timestamp()
            return int(whole), float(f"0.{fraction[1]}") if fraction else 0.0
        stamp = Decimal(self._clean(cell))
        if not stamp.is_finite():
            return 0, np.nan
        if abs(stamp) >= 2**63:
            raise ValueError
        return (int(stamp), float(stamp % 1)) if abs(stamp) > _EXACT else (0, float(stamp))
