"""Trajectories in the TUM format: time, position and quaternion, a pose on each line."""

from pathlib import Path

import numpy as np
import pyarrow.csv

from simbed.logs.columns import POSE, named
from simbed.logs.folder import LOG, replacing
from simbed.logs.parquet import batches, to_arrow, to_numpy


def write_trajectories(folder: Path, estimators: list[str], start: float) -> None:
    """truth.tum and a file for each estimator, with `start` added to the log's times. Unknown poses are left out."""
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ")
    for name, prefix in ({name: name for name in estimators} | {"truth": "true"}).items():
        path = folder / f"{name}.tum"
        with replacing(path) as unfinished, unfinished.open("wb") as file:
            for batch in batches(folder / LOG, ["t", *named(prefix, POSE)]):
                batch = batch.set_column(0, "t", to_arrow(to_numpy(batch.column(0)) + start))
                known = np.isfinite(to_numpy(batch.column(1)))
                for first, stop in np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2):
                    pyarrow.csv.write_csv(batch.slice(first, stop - first), file, options)
        if path.stat().st_size == 0:
            path.unlink()
