"""`make study-checks`: how often the checks accuse a clean recording or miss a fault, and the time that they take."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from faults import FAULTS, SPEEDS, WALKS, corrections, outcome, record, verdict, with_faults

import simbed

RECORDINGS = 200


def trial(seed):
    """One clean recording, and then one or two faults in it if the robot walks."""
    rng, robot = np.random.default_rng(seed), list(SPEEDS)[seed % len(SPEEDS)]
    hardware, walk = ("ideal", "typical")[seed % 2], WALKS[seed // 14 % len(WALKS)]
    log, about = record(robot, hardware, walk, seed), f"{seed}: {robot}, {hardware}, {walk}"
    if (clean := outcome(log, robot)).errors is None or (said := corrections(log, robot)):
        print(about, "is accused:", clean.said if clean.errors is None else said, flush=True)
        return [(hardware, "accused")]
    if walk == "stand":
        return [(hardware, "clean")]
    names = [str(name) for name in rng.choice(list(FAULTS), rng.integers(1, 3), replace=False)]
    found = outcome(with_faults(log, robot, names, rng), robot)
    if (judged := verdict(found, clean, names)) not in ("same", "named"):
        print(about, names, judged, clean.errors, found.errors, found.said, flush=True)
    return [(hardware, "clean"), (hardware, judged)]


def share(robot, hardware):
    """The checks' time over the rest of a replay's, without starting Python: the best of three."""
    with tempfile.TemporaryDirectory() as folder:
        record(robot, hardware).to_csv(path := Path(folder, "log.csv"), index=False)
        times = []
        for index in range(3):
            started = time.perf_counter()
            summary = simbed.replay(path, robot, "eskf,robust-inekf", out=Path(folder, str(index))).summary
            times.append((checks := summary["timing"]["checks_s"], time.perf_counter() - started - checks))
    return np.divide(*np.min(times, axis=0))


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        counts = Counter(each for found in pool.map(trial, range(RECORDINGS)) for each in found)
    for (hardware, what), count in sorted(counts.items()):
        print(f"{hardware:8} {what:13} {count:4}")
    for robot, hardware in ((robot, hardware) for robot in ("go2", "talos") for hardware in ("ideal", "typical")):
        print(f"On 5 s of {robot} with {hardware} hardware, the checks add {share(robot, hardware):.0%}.")
