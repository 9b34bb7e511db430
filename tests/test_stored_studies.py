"""A study stored in each format opens whole and goes on. The fixtures are never regenerated."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from parsimo.journal.storage import FORMAT_VERSION

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_study_opens_whole_and_goes_on(project, version):
    shutil.copytree(FIXTURES / f"format-{version}", project.folder, dirs_exist_ok=True)
    with closing(sqlite3.connect(project.results / "journal.db")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (version,)
    stored = (project.folder / "export.csv").read_text("utf-8")
    assert project("export").stdout == stored
    before = project.rows()
    assert {row["status"] for row in before} == {"ok", "failed", "pending"}

    (project.folder / "study.toml").rename(project.folder / "away")  # the journal alone describes its problem
    assert project.call("export", "study.parsimo").stdout == stored
    (project.folder / "away").rename(project.folder / "study.toml")

    project("run")
    after = project.rows()
    for old, new in zip(before, after, strict=False):
        lasting = ["width"] if old["status"] == "pending" else old.keys() - {"folder"}  # folders are pruned
        assert [new[key] for key in lasting] == [old[key] for key in lasting]
    status = project.status()
    assert (status["done"], status["pending"], status["imported"]) == (status["budget"], 0, 2)
