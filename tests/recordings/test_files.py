"""Arrays, tables from Python, several files, rows out of order and foot positions."""

import pickle
import re
import runpy
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from simulate import DATA, needs_data

import simbed
from simbed.recordings import poses, store
from simbed.recordings.column_map import ColumnMap
from simbed.recordings.formats import arrays
from simbed.recordings.map_file import UNITS, Entry, FileTable, Topics
from simbed.recordings.reading import read_table, wanted_columns
from simbed.robots.kinematics import Mechanism

ROWS = 200
T = np.arange(ROWS) / 100
GYRO, JOINTS = np.split(np.random.default_rng(1).normal(size=(ROWS, 15)).round(4), [3], axis=1)
IMU = {"t": T, "gyro_x": GYRO[:, 0], "gyro_y": GYRO[:, 1], "gyro_z": GYRO[:, 2]}
LEGS = '"q_{FR,FL,RR,RL}_{hip,thigh,calf}_joint"'


@pytest.fixture(scope="module")
def go2():
    return simbed.load_robot("go2")


@pytest.fixture
def read(go2, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(logs, map_text="", robot=go2):
        Path("map.toml").write_text(map_text)
        return read_table(logs, robot, "map.toml")

    return read


def save_hdf5(path, variables, matlab=False, **options):
    with h5py.File(path, "w", userblock_size=512 * matlab) as file:
        for name, values in variables.items():
            dataset = file.create_dataset(name, data=np.atleast_2d(values).T if matlab else values, **options)
            dataset.attrs.update({"MATLAB_class": np.bytes_("double")} if matlab else {})
    if matlab:
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")


def save_npz(path, variables, save=np.savez):
    with open(path, "wb") as file:
        save(file, **variables)


WRITERS = {
    "MATLAB 5": scipy.io.savemat,
    "MATLAB 7": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "MATLAB 7.3": lambda path, variables: save_hdf5(path, variables, matlab=True),
    "HDF5": save_hdf5,
    "HDF5 in chunks": lambda path, variables: save_hdf5(path, variables, compression="gzip"),
    "NumPy": save_npz,
    "NumPy, compressed": lambda path, variables: save_npz(path, variables, np.savez_compressed),
}


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("laid", [np.ascontiguousarray, np.transpose, lambda values: values.T.copy()])
def test_arrays_are_read_whichever_way_round_and_a_little_at_a_time(kind, laid, read, monkeypatch):
    for module, name, value in ((arrays, "ROWS", 16), (arrays, "VALUES", 100), (store, "_KEPT_ROWS", 150)):
        monkeypatch.setattr(module, name, value)
    legs = JOINTS.reshape(ROWS, 4, 3)
    WRITERS[kind]("log.mat", {"ms": 1000 * T, "w": laid(GYRO), "enc": laid(JOINTS), "rates": legs})
    lines = f'[columns]\nt = {{ from = "ms", unit = "ms" }}\n"gyro_*" = "w"\n{LEGS} = "enc"\n'
    columns = read("log.mat", lines + '"dq_RR_{hip,thigh,calf}_joint" = "rates[2]"').columns
    assert_allclose(columns["t"], T)
    assert_array_equal(columns["gyro_z"], GYRO[:, 2])
    assert_array_equal(columns["q_FL_thigh_joint"], JOINTS[:, 4])
    assert_array_equal(columns["dq_RR_thigh_joint"], JOINTS[:, 7])


@pytest.mark.parametrize("kind", ["struct", "groups", "dict"])
def test_a_group_with_its_own_time_keeps_its_own_rows(kind, read):
    groups = {"imu": {"time": T + 5, "w": GYRO}, "mocap": {"time": T[::4] + 70, "pose": GYRO[::4]}}
    if kind == "struct":
        scipy.io.savemat("log.mat", groups, do_compression=True)
    elif kind == "groups":
        save_hdf5("log.mat", {f"{group}/{name}": groups[group][name] for group in groups for name in groups[group]})
    lines = '[columns]\n"gyro_{x,y,z}" = "imu.w"\n"true_{x,y,yaw}" = "mocap/pose"'
    table = read(groups if kind == "dict" else "log.mat", lines)
    assert table.start == 5
    assert_allclose(table.truth["t"], T[::4] + 65)
    assert_array_equal(table.truth["true_yaw"], GYRO[::4, 2])


@pytest.mark.parametrize("packed", [False, True])
def test_a_matlab_struct_may_hold_other_things_and_other_structs(packed, read):
    legs = np.array([(values,) for values in JOINTS.T[:4]], [("load", object)])
    others = {"who": "me", "none": [], "cell": np.array([1, "a"], object), "z": T * 1j, "n": np.int8(3)}
    scipy.io.savemat("log.mat", {"a": "b", "log": others | {"legs": legs, "imu": IMU}}, do_compression=packed)
    columns = read(
        "log.mat",
        '[columns]\nt = "log.imu.t"\n"gyro_*" = "log.imu.gyro_*"\n"fz_{FL,FR,RL,RR}_foot" = "log.legs[:].load"',
    ).columns
    assert_array_equal([columns["t"], columns["gyro_z"], columns["fz_RL_foot"]], [T, GYRO[:, 2], JOINTS[:, 2]])


@pytest.mark.parametrize(
    "save",
    [
        lambda values: np.save("log.npy", values),
        lambda values: np.savetxt("log.npy", values, delimiter=","),
        lambda values: np.savetxt("log.npy", values, header="Run 7, the second try"),
        lambda values: pd.DataFrame(values).to_csv("log.npy", sep=";", decimal=",", header=False, index=False),
    ],
)
def test_columns_with_no_names_go_by_position(save, read):
    save(np.column_stack([T, GYRO]))
    assert_allclose(read("log.npy", '[columns]\nt = 0\n"gyro_{z,y,x}" = "[1:4]"').columns["gyro_x"], GYRO[:, 2])
    with pytest.raises(simbed.InputError, match=r"log.npy.*no header.*t = 0"):
        read("log.npy")


def test_records_dates_and_lists_are_columns_too(read):
    dates = pd.Timestamp("2026-03-01", tz="UTC") + pd.to_timedelta(10 * np.arange(ROWS), "ms")
    np.save("log.npy", pd.DataFrame(IMU).to_records(index=False))
    pd.DataFrame({"time": dates, "gyro": list(GYRO)}).to_parquet("log.parquet")
    frame = pd.DataFrame(IMU, dates).drop(columns="t").assign(remark="fine")
    for log in ("log.npy", "log.parquet", frame, {"t": list(T), "gyro": GYRO}):
        columns = read(log).columns
        assert_allclose([columns["t"], columns["gyro_y"]], [T, GYRO[:, 1]], atol=1e-12)


def test_a_rate_or_seconds_and_nanoseconds_give_the_time(read):
    table = {"gyro": GYRO, "sec": 1_766_000_000 + np.arange(ROWS) // 100, "nsec": np.arange(ROWS) % 100 * 10**7}
    for lines in ('[files."table 1"]\nrate = 100.0', '[columns]\nt = "sec"\nt_nanoseconds = "nsec"'):
        assert_allclose(read(table, lines).columns["t"], T, atol=1e-12)
    Path("log.csv").write_text("gyro_x,gyro_y\n1,2\n,\n3,4\n")
    assert_array_equal(read("log.csv", '[files."*"]\nrate = 100.0').columns["t"], T[:2])


@pytest.mark.parametrize(
    ("log", "lines", "said"),
    [
        ({"gyro": GYRO}, "", "table 1: has no column 't'.*rate = "),
        (IMU | {"fz_FL_foot": T[1:]}, "", "'fz_FL_foot' has 199 rows, but 't' has 200 rows.*time = "),
        (IMU | {"fz_FL_foot": ["heavy"] * ROWS}, "", "column fz_FL_foot: should hold numbers"),
        (IMU | {"enc": JOINTS[:, :11]}, f'[columns]\n{LEGS} = "enc"', "names 12 column.*'enc' has 11"),
        (IMU | {"enc": JOINTS}, '[columns]\n"q_*" = "enc"', "does not give the order"),
        ([IMU, {"t": T, "fz_FL_foot": T}], '[columns]\naccel_x = "ax"', "accel_x: table 1 . table 2 has no 'ax'"),
        (IMU, '[files."vicon.csv"]\nrate = 1.0', "no file has that name"),
        ([IMU, {"t": 1e4 * T, "fz_FL_foot": T}], "", "table 2.*not in seconds"),
        ([IMU | {"true_x": T}, {"t": T + 90, "true_x": T}], "", "both have 'true_x'"),
        ({"t": np.zeros(60_000), "gyro_x": np.zeros(60_000)}, "", "'t', stands still"),
        ([], "", "is empty"),
        (7, "", "is a int"),
    ],
)
def test_what_does_not_add_up_is_named(log, lines, said, read):
    with pytest.raises(simbed.InputError, match=said):
        read(log, lines)


class Touches:
    def __reduce__(self):
        return Path.touch, (Path("touched"),)


def test_a_pickle_is_never_loaded(read):
    np.save("log.npy", np.array([Touches()]))
    Path("log.pkl").write_bytes(pickle.dumps(Touches()))
    for name in ("log.npy", "log.pkl"):
        with pytest.raises(simbed.InputError, match="pickle"):
            read(name)
    assert not Path("touched").exists()


def test_sizes_past_the_limits_are_refused_unread(read):
    with h5py.File("huge.h5", "w") as file, h5py.File("hollow.h5", "w") as hollow:
        for name in IMU:
            file.create_dataset(name, (10**12,), "f8", chunks=(1000,))
            hollow.create_dataset(name, (10**7,), "f8")
    with open("huge.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": [("t", "f8"), ("gyro_x", "f8")], "fortran_order": False, "shape": (10**11,)}
        )
    scipy.io.savemat("huge.mat", IMU)
    shapes = (np.array([1, rows], "i4").tobytes() for rows in (ROWS, 2 * 10**9))
    Path("huge.mat").write_bytes(Path("huge.mat").read_bytes().replace(*shapes))
    Path("line.csv").write_text("1" * 3_000_000)
    Path("wide.csv").write_text("t," * 30_000)
    for name, said in {
        "huge.h5": "20,000,000 rows", "huge.npy": "20,000,000 rows", "hollow.h5": "no data were written",
        "huge.mat": "20,000,000 rows", "line.csv": "line 1 is longer", "wide.csv": "20,000 columns",
    }.items():  # fmt: skip
        with pytest.raises(simbed.InputError, match=f"{name}: .*{said}"):
            read(name)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_cut_off_file_is_explained(kind, read):
    WRITERS[kind]("log.mat", IMU)
    Path("log.mat").write_bytes(Path("log.mat").read_bytes()[:-900])
    with pytest.raises(simbed.InputError, match=r"log.mat: .*cut off"):
        read("log.mat")


def test_a_matlab_file_with_a_wrong_checksum_is_refused(read):
    scipy.io.savemat("log.mat", IMU, do_compression=True)
    Path("log.mat").write_bytes(Path("log.mat").read_bytes()[:-2] + b"??")
    with pytest.raises(simbed.InputError, match="damaged"):
        read("log.mat")


def test_files_with_the_same_headings_and_other_rates_are_joined(read):
    epoch = 1_766_000_000
    for name, t, values in (("imu", T, GYRO), ("feet", T[::2] + 0.004, -GYRO[::2]), ("vo", T[::10], GYRO[::10])):
        pd.DataFrame({"time": epoch + t, **dict(zip("xyz", values.T, strict=True))}).to_csv(f"{name}.csv", index=False)
    lines = """
        files."imu.csv".columns = { "gyro_*" = "*" }
        files."FEET.*".columns = { fz_FL_foot = "z" }
        files."vo.csv" = { columns = { "vo_{x,y,yaw}" = "{x,y,z}" }, time_offset = 0.5 }
    """
    columns = read(["vo.csv", "feet.csv", "imu.csv"], lines).columns
    assert_array_equal(columns["fz_FL_foot"][1::2], -GYRO[::2, 2])
    assert np.isnan(columns["fz_FL_foot"][::2]).all()
    assert_array_equal(columns["vo_x"][50::10], GYRO[:150:10, 0])
    assert_allclose(columns["vo_t"][50::10], T[50::10], atol=1e-6)


def test_parts_are_put_end_to_end(read):
    frame = pd.DataFrame(IMU)
    table = read([frame[120:], frame[:50], frame[48:120]])
    assert_allclose([table.columns["t"], table.columns["gyro_x"]], [T, GYRO[:, 0]], atol=1e-12)
    assert table.place(51) == "row 4 of table 3"
    assert "first 2 row(s) of table 3" in table.notes[0]


def test_a_refusal_gives_the_line_that_mends_it(read):
    loads = {"t": T + 300, "fz_FL_foot": T}
    for logs, rows in (([IMU, loads], ROWS), ([IMU, IMU], 2 * ROWS)):
        with pytest.raises(simbed.InputError, match=r'\[files."table 2"\].* time_offset') as refusal:
            read(logs)
        table = read(logs, '[files."table 2"]\ntime_offset' + str(refusal.value).rpartition("time_offset")[2])
        assert_allclose(table.columns["t"], np.arange(rows) / 100, atol=1e-9)
    table = read([IMU, loads], "clocks.forces = -300.0")
    assert_array_equal(table.columns["fz_FL_foot"], T)
    assert table.stated.clocks.forces == 0
    table = read(
        [IMU, IMU | {"gyro_x": T}],
        '[files."table 2".columns]\n"gyro_*" = "gyro_*"\n[files."table 1".columns]\nfz_FL_foot = "gyro_y"',
    )
    assert_array_equal(table.columns["gyro_x"], T)


@pytest.mark.parametrize("order", [np.r_[:50, 51, 50, 52:ROWS], np.r_[:20, 30:40, 20:30, 40:ROWS], np.r_[:ROWS][::-1]])
def test_rows_in_the_wrong_order_are_sorted(order, read):
    table = read({name: values[order] for name, values in IMU.items()})
    assert_array_equal(table.columns["gyro_x"], GYRO[:, 0])
    assert "Sorted" in table.notes[0]


@pytest.mark.parametrize(("rows", "by"), [([80], -0.015), ([80], 1e4), ([0], 50.0), ([80, 81, 82, 83], -0.5)])
def test_stray_stamps_cost_only_their_own_rows(rows, by, read):
    table = read(IMU | {"t": T + by * np.isin(np.arange(ROWS), rows)})
    assert len(table.columns["t"]) == ROWS - len(rows)
    assert_allclose(table.columns["t"][-100:] + table.start, T[-100:], atol=1e-9)
    assert f"Left out {len(rows)} row(s)" in table.notes[0]


@pytest.mark.parametrize(("row", "by"), [(100, 0.045), (100, 0.05), (100, 1.0), (100, 500.0), (194, 500.0)])
def test_a_clock_that_jumps_back_for_good_is_refused(row, by, read):
    with pytest.raises(simbed.InputError, match=f"row {row + 1}: time runs backwards"):
        read(IMU | {"t": T - by * (np.arange(ROWS) >= row)})


def with_feet(robot, q, scale=1.0):
    mechanism = Mechanism(robot.tree, robot.frames)
    soles = scale * np.array([[sole.p for sole in mechanism.hold(np.eye(3), row).soles] for row in q])
    return IMU | {f"p{a}_{foot.name}": soles[:, f, i] for f, foot in enumerate(robot.feet) for i, a in enumerate("xyz")}


@pytest.mark.parametrize("name", ["go2", "anymal_c"])
def test_foot_positions_give_the_angles_that_put_the_feet_there(name, read):
    robot = simbed.load_robot(name)
    q = robot.stance + 0.5 * np.sin(3 * JOINTS)
    columns = read(with_feet(robot, q), robot=robot).columns
    assert_allclose(np.column_stack([columns[f"q_{joint}"] for joint in robot.joints]), q, atol=1e-6)
    with pytest.raises(simbed.InputError, match=r'row 1: \w+ at .* out of its leg\'s reach.*unit = "mm"'):
        read(with_feet(robot, q, 1000.0), robot=robot)


def test_a_position_does_not_determine_six_joints(read, talos):
    with pytest.raises(simbed.InputError, match="left_sole_link does not determine the 6 joints"):
        read(with_feet(talos, np.tile(talos.stance, (ROWS, 1))), robot=talos)


@needs_data
@pytest.mark.parametrize(
    ("folder", "published", "converted"),
    [
        ("icub", "walking.mat", "walking.csv"),
        ("icub", "com-sinusoid.mat", "sinusoid.csv"),
        ("icub-long", "sync-walkingFrontAndBackGoodTrial.mat", "walk.parquet"),
    ],
)
def test_the_bundled_maps_read_the_icub_files_as_published(folder, published, converted):
    robot = simbed.load_robot(DATA / folder / "robot.toml", free=True)
    ours = read_table(DATA / folder / published, robot, folder).columns
    theirs = read_table(DATA / folder / converted, robot, None).columns
    for name in (name for name in theirs if not name.startswith("true_q")):
        assert_allclose(ours[name], theirs[name], atol=1e-6)
    angles, quaternions = (poses.written_attitudes(columns, "true") for columns in (ours, theirs))
    assert (Rotation.from_euler("xyz", angles).inv() * Rotation.from_quat(quaternions)).magnitude().max() < 1e-6


@needs_data
def test_the_scaler_example_gives_the_converted_log():
    script, folder = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "scaler.py")), DATA / "scaler"
    tables = [
        script["robot_table"](folder / "Estimated_traj16.mat"),
        script["vicon_table"](folder / "vicon_data16.mat"),
    ]
    robot = simbed.load_robot(folder / "robot.toml")
    ours, theirs = read_table(tables, robot, None), read_table(folder / "trot16.parquet", robot, None).columns
    for name in ours.columns:
        assert_allclose(ours.columns[name], theirs[name], atol=3e-5)
    true_x = np.interp(theirs["t"] + 9.340, ours.truth["t"], ours.truth["true_x"])
    assert_allclose(true_x, theirs["true_x"], atol=1e-4)


def test_the_manual_names_every_key_and_its_maps_are_accepted(go2, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "recordings.md").read_text()
    for key in (*Entry.model_fields, *Topics.model_fields, *FileTable.model_fields, *UNITS):
        assert re.search(rf"`{key}`|\b{key} = |likewise.* {key}\b", page.replace("`from`", "`source`")), key
    for text in re.findall(r"(?s)```toml\n(.*?)```", page):
        (tmp_path / "map.toml").write_text(text)
        file = ColumnMap(tmp_path / "map.toml", wanted_columns(go2.joints, [foot.name for foot in go2.feet])).file
        assert file.columns or file.files
