"""What the checks say: a sentence for each correction, and for a refusal the line of a map file that settles it."""

from typing import NoReturn

from simbed.errors import InputError
from simbed.recordings.table import Table


class Findings:
    """Of one table. Times are told from its first row."""

    def __init__(self, table: Table) -> None:
        self.source, self.trusted = table.source, set[str](table.stated.checks.trust)
        self.corrections: list[str] = []
        self.remarks: list[str] = []  # of flaws that were left as they are
        self.rigid = False  # whether the legs follow the IMU as those of an ideal robot do
        self._columns, self.began = table.columns, float(table.columns["t"][0])

    def time(self, t: float) -> str:
        """As the plots count it."""
        return f"{t - self.began:.2f} s"

    def is_tail(self, start: float, stop: float) -> bool:
        """Whether these times are a short stretch at the end, which may be left out as one sensor's early stop."""
        first, last = self._columns["t"][[0, -1]]
        return bool(stop > last - 0.05 and stop - start < min(1.0, (last - first) / 5))

    def refuse(self, cause: str, table: str, line: str, purpose: str = "If so") -> NoReturn:
        """`line` goes under that `table` of a map file."""
        raise InputError(f"{self.source}: {cause} {purpose}, write under [{table}] in a --map file: {line}")

    def refuse_sensor(self, cause: str, subject: str) -> NoReturn:
        """For a sensor that a replay can do without."""
        self.refuse(cause, "checks", f'ignore = ["{subject}"]', "To replay without it")

    def refuse_stretch(self, cause: str, start: float, stop: float) -> NoReturn:
        """For a fault between these times. It offers the longer of the parts before and after."""
        first, last = self._columns["t"][[0, -1]] - self.began
        before = start - self.began - first >= last + self.began - stop
        first, last = (first, start - self.began - 0.01) if before else (stop - self.began + 0.01, last)
        if last - first < 0.5:
            raise InputError(f"{self.source}: {cause} Check its columns, or name others in a --map file.")
        purpose = f"To replay the part {'before' if before else 'after'}"
        self.refuse(cause, "checks", f"between = [{first:.2f}, {last:.2f}]", purpose)
