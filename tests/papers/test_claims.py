import json
import math
import re
from pathlib import Path

import pytest

import simbed
from simbed.cli.main import main
from simbed.papers import NAMES, misses, serow, slam
from simbed.papers.claims import KnownMiss, Range, Reproduction, near
from simbed.papers.walks import claim_upright

PAGE = (Path(__file__).parents[2] / "docs" / "papers.md").read_text()
KNOWN = KnownMiss("A heading", "A reason.", Range(3.0, 4.0))


@pytest.mark.parametrize(
    ("ours", "verdict", "status"),
    [(1.9, "met", 0), (3.5, "explained miss", 0), (2.5, "MISSED", 1), (4.1, "MISSED", 1), (0.4, "MISSED", 1),
     (math.nan, "MISSED", 1), (None, "MISSED", 1)],
)  # fmt: skip
def test_only_a_miss_that_nothing_explains_fails(ours, verdict, status, monkeypatch, tmp_path, capsys):
    found = Reproduction("A paper")
    found.claim("its error", ours, 1.0, near(1.0, 2), KNOWN)
    monkeypatch.setattr(serow, "study", lambda request: found)
    assert main(["reproduce", "serow", "--out", str(tmp_path)]) == status
    printed = capsys.readouterr().out
    assert re.search(rf"its error +\S+ +1 +0.5 to 2 +{verdict}", printed)
    assert ("A reason." in printed) == (verdict == "explained miss")
    assert json.loads((tmp_path / "summary.json").read_text())["claims"]["its error"]["verdict"] == verdict
    assert simbed.load_result(tmp_path).passed == (status == 0)


@pytest.mark.parametrize(("upright", "seeds", "met"), [(0, 1, False), (1, 2, True), (8, 10, True), (7, 10, False)])
def test_a_robot_that_falls_often_misses_its_claim(upright, seeds, met):
    claim_upright(found := Reproduction(""), "a walk", upright, seeds)
    assert [claim["verdict"] == "met" for claim in found.figures["claims"].values()] == [met]


def test_a_reproduction_in_which_every_walk_falls_says_so(monkeypatch, tmp_path):
    shove = {"duration": 2.0, "push": [{"at": 0.1, "delta_v": [3.0, 0.0, 0.0]}]}
    monkeypatch.setattr(serow, "_GAIT", serow._GAIT | shove)
    result = simbed.reproduce("serow", trials=1, out=tmp_path)
    assert not result.passed
    assert {claim["verdict"] for claim in result.summary["claims"].values()} == {"MISSED"}


@pytest.mark.long
def test_the_last_pose_of_a_walk_that_fell_is_no_final_error(monkeypatch, tmp_path):
    shove = {"push": [{"at": 0.5, "delta_v": [3.0, 0.0, 0.0]}]}
    monkeypatch.setattr(
        slam, "_WAYS", {name: (changes | shove, paper) for name, (changes, paper) in slam._WAYS.items()}
    )
    claims = simbed.reproduce("slam", trials=1, out=tmp_path).summary["claims"]
    assert {claim["verdict"] for claim in claims.values()} == {"MISSED"}


def test_the_docs_explain_each_known_miss_and_no_other_and_list_each_reproduction():
    known = {miss.heading for miss in vars(misses).values() if isinstance(miss, KnownMiss)}
    assert known == set(re.findall(r"(?m)^### (.*)", PAGE.split("## Known misses")[1]))
    assert set(re.findall(r"\| `(?:simbed )?reproduce (\w+)", PAGE)) == set(NAMES)
