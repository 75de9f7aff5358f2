import pytest

from simbed.studies import first_walk


@pytest.fixture(autouse=True)
def one_trial_seed(monkeypatch):
    """`robot add` walks on its first seed alone, which takes a third of the time."""
    monkeypatch.setattr(first_walk, "_SEEDS", first_walk._SEEDS[:1])
