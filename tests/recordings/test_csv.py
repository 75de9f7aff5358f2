import re
from decimal import Decimal

import numpy as np
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

import simbed
from simbed.recordings.formats import csv_reader
from simbed.recordings.reading import read_table
from simbed.recordings.recording import to_recording

KEPT = re.compile(r"t$|gyro_[xyz]|accel_[xyz]|q_|fz_|true_q?[xyzw]$")


@pytest.fixture(scope="module")
def clean(walk):
    """Two seconds of a run, as the text of a plain CSV file."""
    log = pq.read_table(walk.folder / "log.parquet").slice(0, 1000)
    names = list(filter(KEPT.match, log.column_names))
    rows = np.column_stack([log[name] for name in names])
    return "\n".join([",".join(names), *(",".join(f"{x:.7f}" for x in row) for row in rows)]) + "\n"


@pytest.fixture
def read(talos, tmp_path):
    def read(text, encoding="utf-8", map_text=None):
        (tmp_path / "log.csv").write_text(text, encoding=encoding, newline="")
        (tmp_path / "map.toml").write_text(map_text or "")
        return to_recording(read_table(tmp_path / "log.csv", talos, tmp_path / "map.toml"), talos, 100.0)

    return read


def stamped(text, stamp):
    return re.sub(r"(?m)^[\d.]+", lambda match: stamp(Decimal(match[0])), text)


SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: "# " + text.replace(",", "   "),
    "title": lambda text: "Walk 3, lab floor; 21 °C\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n", 5) + "\n\n",
    "upper case": lambda text: text.upper().replace(",", " , "),
    "units": lambda text: text.replace("t,gyro_x", "Time [s],gyro_x (rad/s)", 1),
    "delimiter at the end": lambda text: text.replace("\n", ",\n"),
    "header again": lambda text: text.replace("\n1.0000000", "\n" + text.partition("\n")[0] + "\n1.0000000"),
    "epoch": lambda text: stamped(text, lambda t: str(t + 1_766_000_000)),
    "epoch in ns": lambda text: stamped(text, lambda t: str(int((t + 1_766_000_000) * 10**9))),
    "clock times": lambda text: stamped(text, lambda t: f"2026-03-01T10:00:{t:09.6f}"),
    "repeated rows": lambda text: re.sub(r"(?m)^(0\.1000000.*\n)", r"\1\1", text),
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_people_save_it_gives_the_clean_files_measurements(how, encoding, clean, read):
    assert_allclose(read(SAVED[how](clean), encoding).m.data, read(clean).m.data, atol=1e-10)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda text: text.replace("gyro_y", "giro_y"), "no column 'gyro_y'.*'giro_y'"),
        (lambda text: stamped(text, lambda t: str(t - 1 if t >= Decimal("0.02") else t)), "line 12: time runs back"),
        (lambda text: re.sub(r"\n0.0200000,[^,]*", "\n0.0200000,fast", text), "line 12, column gyro_x: 'fast'"),
        (lambda text: re.sub(r"\n0.0200000,[^,]*", "\n0.0200000", text), "line 12: has 27 cells"),
        (lambda text: text.replace("\n0.0200000", "\n#DIV/0!"), "line 12, column t"),
        (lambda text: stamped(text, lambda t: str(1000 * t)), "not in seconds"),
        (lambda text: text.partition("\n")[0], "at least two rows"),
        (lambda text: re.sub(r"(?m)^-?[\d.]+|(?<=,)-?[\d.]+", "x", text), "line 5, column t: 'x'"),
        (lambda text: "", "is empty"),
    ],
)
def test_what_cannot_be_replayed_is_named(change, said, clean, read):
    with pytest.raises(simbed.InputError, match=f"log.csv.*{said}"):
        read(change(clean))


def test_lines_keep_their_numbers_from_block_to_block(clean, read, monkeypatch):
    whole = read(clean).m.data
    monkeypatch.setattr(csv_reader, "_BLOCK", 20_000)
    assert_allclose(read(clean.replace("\n1.0000000", "\n\n# paused\n1.0000000")).m.data, whole)
    with pytest.raises(simbed.InputError, match=r"line 902, column gyro_x: '1,5' is not a number with '\.' as"):
        read(re.sub(r"\n1.8000000,[^,]*", '\n1.8000000,"1,5"', clean))


def test_a_map_gives_names_units_and_signs(clean, read):
    text = stamped(clean, lambda t: str(1000 * t)).replace("t,", "millis,", 1).replace("gyro_", "W")
    map_text = '[columns]\nt = { from = "millis", unit = "ms" }\n"gyro_*" = { from = "w*", unit = "deg/s" }\n'
    mapped, plain = read(text, map_text=map_text + "accel_z = { sign = -1, scale = 2.0 }").m, read(clean).m
    assert_allclose(mapped.t, plain.t)
    assert_allclose(mapped.gyro, np.radians(plain.gyro))
    assert_allclose(mapped.accel, plain.accel * [1, 1, -2])


def test_gaps_repeats_and_suspicious_units_are_noted(clean, read):
    lines = clean.splitlines()
    text = "\n".join(lines[:100] + lines[99:200] + lines[300:])[:-40]
    notes = " ".join(
        read(text, map_text='columns."accel_*" = { scale = 0.102 }\ncolumns."q_*" = { scale = 57.3 }').notes
    )
    assert all(part in notes for part in ("line 101", "0.202 s", "cut short", "differenced"))


def test_with_no_truth_it_levels_itself(clean, walk, tmp_path):
    (tmp_path / "log.csv").write_text(clean.replace("true_", "other_"))
    pq.write_table(pyarrow.csv.read_csv(tmp_path / "log.csv"), tmp_path / "log.pq")
    result = simbed.replay(tmp_path / "log.pq", "talos", "eskf", out=tmp_path / "out")
    assert result.summary["estimators"]["eskf"]["ate_pos"] is None
    assert not (result.folder / "truth.tum").exists()
    assert_allclose(np.loadtxt(result.folder / "eskf.tum")[-1], np.loadtxt(walk.folder / "truth.tum")[999], atol=0.02)
