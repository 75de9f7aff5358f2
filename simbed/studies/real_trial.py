"""One estimator over one published recording, by the path of `simbed replay`: a job in, a row of figures out."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from simbed import registry, sources
from simbed.analysis.consistency import Consistency
from simbed.recordings.published import Form
from simbed.recordings.reading import read_table
from simbed.robots.robot import load_robot
from simbed.studies.replay import Prepared, prepare

CARRIER = "legodom"  # drives, since it suits any robot. As a shadow, an estimator can fail even while it is made


def prepare_form(form: Form, scratch: Path, shadows: list[str]) -> Prepared:
    """A recording that has been found, ready to be played on every default."""
    sources.note(form.needs(), is_input=True)
    whole = load_robot(robot := form.robot_file(scratch), free=True)
    changes = {"robot": robot, "estimator": CARRIER, "shadows": shadows}
    return prepare(read_table(form.logs(), whole, form.map), whole, changes)


def run_trial(job: dict[str, Any], scratch: Path, alive: Callable[[], None]) -> dict[str, Any]:
    """Play a job's `form` to its `estimator`, calling `alive` as it goes."""
    playback = prepare_form(Form(**job["form"]), scratch, [job["estimator"]]).playback
    name, consistency = registry.label(job["estimator"]), Consistency()

    def keep_going(done: float) -> bool:
        alive()
        return True

    figures = playback.run([lambda block: consistency.take(block.truth, block.base[name])], keep_going)
    row = figures["estimators"][name]
    if "failed" in row:
        return {"status": row["status"], "error": row["failed"]}
    return row | consistency.figures() | {"status": "ok"}
