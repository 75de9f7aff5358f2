import csv
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

import simbed
from simbed.cli.main import main

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
SCRIPT = "<script>window.hit=1<!--"
NAMED = """
import simbed

class Still:
    def __init__(self, setup):
        self.out = setup.initial.copy()

    def step(self, m, legs, contact):
        return self.out

globals().update({"=cmd": Still, "<script>": Still})
"""


@pytest.fixture(scope="module")
def opened():
    """Opens a folder's report, and afterwards asserts that it logged no error and fetched nothing."""
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)

        @contextmanager
        def open_report(folder):
            page, problems, address = browser.new_page(), [], (folder / "report.html").as_uri()
            page.on("console", lambda message: message.type == "error" and problems.append(message.text))
            page.on("pageerror", lambda error: problems.append(error))
            page.on("request", lambda request: request.url != address and problems.append(request.url[:100]))
            page.goto(address, timeout=120_000)
            assert page.locator(".plot").count() == page.locator(".js-plotly-plot").count()
            yield page
            page.close()
            assert not problems

        yield open_report


def test_a_runs_report_is_small_and_plays(opened, walk):
    assert (walk.folder / "report.html").stat().st_size < 10e6
    with opened(walk.folder) as page:
        assert page.locator("p").first.inner_text().startswith("Passed.")
        look = "[document.querySelector('canvas').toDataURL(), document.querySelector('.cursor').style.left]"
        before = page.evaluate(look)
        page.click("#playback button")
        page.wait_for_function("document.querySelector('#playback input').value > 1")
        assert all(now != then for now, then in zip(page.evaluate(look), before, strict=True))


@pytest.mark.long
def test_hostile_names_stay_text_in_pages_and_csv(opened, tmp_path):
    (tmp_path / "own.py").write_text(NAMED)
    scenario, own = tmp_path / f"{SCRIPT}.toml", [f"{tmp_path / 'own.py'}:{name}" for name in ("=cmd", "<script>")]
    scenario.write_text('robot = "talos"\nduration = 0.2\npush = [{ at = 0.1, force = [1, 0, 0] }]')
    run = simbed.run(scenario, shadows=own, out=tmp_path / "=cmd")
    sweep = simbed.sweep(scenario, 2, estimators=own, jobs=1, out=tmp_path / "sweep")
    for result in (run, sweep):
        with opened(simbed.compare(result.folder).folder) as page:
            assert SCRIPT in page.locator("h1").inner_text()
            assert {"=cmd", "<script>"} <= set(page.locator("td").all_inner_texts())
            assert page.evaluate("window.hit") is None
    cells = [
        cell for path in tmp_path.rglob("*.csv") for row in csv.reader(path.read_text().splitlines()) for cell in row
    ]
    assert "'=cmd" in cells
    assert not [cell for cell in cells if cell.startswith("=")]


def test_two_runs_are_compared(opened, tmp_path):
    for name in ("eskf", "inekf"):
        simbed.run("flat", estimator=name, settings={"duration": 0.5}, out=tmp_path / name)
    assert main(["report", str(tmp_path / "eskf"), str(tmp_path / "inekf"), "--out", str(tmp_path / "both")]) == 0
    tables = tmp_path / "both" / "tables"
    differences = list(csv.reader(next(tables.glob("2-*.csv")).read_text().splitlines()))
    assert differences[1:] == [["estimator", '"eskf"', '"inekf"']]
    assert r"\toprule" in next(tables.glob("1-*.tex")).read_text()
    with opened(tmp_path / "both") as page:
        assert "inekf" in page.locator(".legend").first.text_content()
