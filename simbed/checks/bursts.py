"""Rows that were stamped as they arrived, in bursts, though the sensors took them at an even rate."""

import numpy as np

from simbed.checks.findings import Findings
from simbed.recordings.table import Table

_BUNCHED = 0.1  # the share of the rows that follow another within a fifth of the period, from which there are bursts
_LATEST = 0.5  # s by which a row may have been held up
_SLACK = 0.99  # of the period, so that a sensor's clock may run a little fast


def even_out(table: Table, found: Findings) -> None:
    """Give each row the latest time at which it can have been taken: a period before the next, and before it came."""
    t = table.columns["t"]
    if len(t) < 200 or "gyro" in found.trusted:
        return
    period, steps = float(np.median(t[100:] - t[:-100])) / 100, np.diff(t)
    if np.mean(steps < period / 5) < _BUNCHED or steps.max() < max(0.025, 3 * period):
        return
    even = _SLACK * period * np.arange(len(t))
    taken = even + np.minimum.accumulate((t - even)[::-1])[::-1]
    if (late := float(np.max(t - taken))) > _LATEST:
        return
    if table.truth is not None and np.isin(table.truth["t"], t).all():
        table.truth["t"] = np.interp(table.truth["t"], t, taken)
    table.columns["t"] = taken
    table.notes[:] = [note for note in table.notes if " gap(s) " not in note or np.diff(taken).max() > 5 * period]
    found.corrections.append(
        f"The rows were stamped as they arrived, in bursts and up to {late:.3f} s late. They were spaced evenly again, "
        f"{period:.4f} s apart."
    )
