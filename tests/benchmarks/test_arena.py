import importlib
import os
from pathlib import Path
from unittest.mock import patch

import pytest

ARENA = Path(__file__).parents[2] / "benchmarks" / "arena"


@pytest.fixture
def script(monkeypatch):
    """Imports one of the arena's scripts, and undoes the thread limits that it sets."""
    monkeypatch.syspath_prepend(ARENA)
    with patch.dict(os.environ):
        yield importlib.import_module


@pytest.mark.parametrize(
    ("ours", "theirs", "expected"),
    [
        ([[20, 1.0], [90, 0.1]], [[30, 1.0]], 5),  # the worse is charged the whole budget
        ([[30, 1.0]], [[20, 1.0], [90, 0.1]], 0.2),
        ([[20, 1.0]], [[30, 1.0]], 1.5),
        ([[1, 1.0]], [[1, 2.0]], 10),
        ([[50, 1.0]], [], 2),  # the peer found nothing feasible
    ],
)
def test_the_speed_up_compares_the_costs_of_the_worse_result(script, ours, theirs, expected):
    runs = [{"budget": 100, "trace": trace} for trace in (ours, theirs)]
    assert script("arena").speed_up(*runs) == pytest.approx(expected)


def test_the_page_shows_the_stored_runs(script):
    page = script("page")
    text = page.PAGE.read_text(encoding="utf-8")
    assert page.filled(text) == text, "run: make arena"
