"""What a command returns."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Progress = Callable[[float, float], None]  # how much is done, and how much there is


@dataclass(frozen=True)
class Result:
    """`summary` is what summary.json in `folder` holds."""

    summary: dict[str, Any]
    folder: Path

    @property
    def passed(self) -> bool:
        """Whether every expectation was met, and the robot stayed up unless one of them allows otherwise."""
        verdicts = self.summary.get("expect", [])
        status = self.summary.get("status", "ok")
        allowed = any(v["key"] == "status" or (v["key"] == "fell" and status == "fell") for v in verdicts)
        return all(verdict["met"] is not False for verdict in verdicts) and (status == "ok" or allowed)
