import re
from pathlib import Path

import pytest

from simbed.files import bundled

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(name, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / "docs" / name).read_text())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks("extending.md", "python")[0])
    assert capsys.readouterr().out.startswith("True")


def test_the_map_in_the_docs_is_the_bundled_one():
    assert blocks("recordings.md", "toml")[0] in bundled("models/maps")["go1-serow"].read_text()
