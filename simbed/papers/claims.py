"""A paper's claims, each judged by our figure and a stated tolerance."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from simbed.logs.folder import number
from simbed.report.tables import Table, figure
from simbed.scenario.expect import MISSED
from simbed.studies.result import Result
from simbed.studies.study import Study

MET, EXPLAINED = "met", "explained miss"


class Range(NamedTuple):
    """With both its ends."""

    low: float = -math.inf
    high: float = math.inf

    def holds(self, value: float | None) -> bool:
        """A figure that could not be measured is in no range."""
        return value is not None and math.isfinite(value) and self.low <= value <= self.high

    def __str__(self) -> str:
        if math.isinf(self.low) or math.isinf(self.high):
            return f"≤ {self.high:.3g}" if math.isinf(self.low) else f"≥ {self.low:.3g}"
        return f"{self.low:.3g} to {self.high:.3g}"


def near(paper: float, factor: float) -> Range:
    """Within this factor of the paper's figure, either way."""
    return Range(paper / factor, paper * factor)


class KnownMiss(NamedTuple):
    """A miss that docs/papers.md explains under `heading`. It covers a range, so a new fault cannot hide behind it."""

    heading: str
    reason: str
    covers: Range


@dataclass
class Reproduction(Study):
    """A study that ends in verdicts."""

    _misses: dict[str, str] = field(default_factory=dict)

    def claim(
        self, what: str, ours: float | None, paper: float | str, tolerance: Range, known: KnownMiss | None = None
    ) -> None:
        """Judge one claim. `paper` is its figure, or its words where it gives none."""
        verdict, heading = MET if tolerance.holds(ours) else MISSED, None
        if verdict == MISSED and known is not None and known.covers.holds(ours):
            verdict, heading, self._misses[known.heading] = EXPLAINED, known.heading, known.reason
        self.figures.setdefault("claims", {})[what] = {
            "ours": ours if ours is None or isinstance(ours, int) else number(ours),
            "paper": paper, "tolerance": str(tolerance), "verdict": verdict, "explanation": heading,
        }  # fmt: skip

    def save(self, folder: Path) -> Result:
        claims, marks = self.figures["claims"], {heading: f" ({k})" for k, heading in enumerate(self._misses, 1)}
        rows = [
            [
                what,
                figure(c["ours"]),
                _worded(c["paper"]),
                c["tolerance"],
                c["verdict"] + marks.get(c["explanation"], ""),
            ]
            for what, c in claims.items()
        ]
        self.tables.append(Table("Verdicts", ["", "ours", "paper", "tolerance", "verdict"], rows))
        met, explained, missed = ([c["verdict"] for c in claims.values()].count(v) for v in (MET, EXPLAINED, MISSED))
        tally = f"Of {len(claims)} claims: {met} met, {explained} missed for a known reason, {missed} unexplained."
        reasons = [f'{marks[h].strip()} {why} See "{h}" in docs/papers.md.' for h, why in self._misses.items()]
        self.notes = [tally, *reasons, *self.notes]
        return super().save(folder)


def _worded(paper: float | str) -> str:
    return paper if isinstance(paper, str) else f"{paper:.3g}"


def beside(ours: list[float], paper: tuple[float, ...]) -> list[str]:
    """Cells of a table that reads "ours | paper"."""
    return [f"{figure(float(a))} | {b:g}" for a, b in zip(ours, paper, strict=True)]
