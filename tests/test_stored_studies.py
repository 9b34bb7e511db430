"""A study stored in each format opens whole and goes on. The fixtures are never regenerated."""

import csv
import io
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from parsimo.journal.migrations import FORMAT_VERSION

FIXTURES = Path(__file__).parent / "fixtures"


def as_it_was(export, stored):
    """Without the columns that an export has gained since, at its end."""
    width, text = stored.partition("\n")[0].count(",") + 1, io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row[:width] for row in csv.reader(io.StringIO(export)))
    return text.getvalue()


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_study_opens_whole_and_goes_on(project, version):
    shutil.copytree(FIXTURES / f"format-{version}", project.folder, dirs_exist_ok=True)
    with closing(sqlite3.connect(project.results / "journal.db")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (version,)
    stored = (project.folder / "export.csv").read_text("utf-8")
    assert as_it_was(project("export").stdout, stored) == stored
    before = project.rows()
    assert {row["status"] for row in before} == {"ok", "failed", "pending"}

    (project.folder / "study.toml").rename(project.folder / "away")  # the journal alone describes its problem
    assert as_it_was(project.call("export", "study.parsimo").stdout, stored) == stored
    (project.folder / "away").rename(project.folder / "study.toml")

    project("run")
    after = project.rows()
    for old, new in zip(before, after, strict=False):
        lasting = ["width"] if old["status"] == "pending" else old.keys() - {"folder", "front"}
        assert [new[key] for key in lasting] == [old[key] for key in lasting]
    status = project.status()
    assert (status["done"], status["pending"], status["imported"]) == (status["budget"], 0, 2)


# With a cache of one page, each change reaches the file before the kill.
KILLED_AT = """
import os, sqlite3, sys
from parsimo.cli import main

def connect(*arguments, original=sqlite3.connect, **options):
    database = original(*arguments, **options)
    database.execute("PRAGMA cache_size = 1")
    database.set_trace_callback(lambda sql: word in sql and os.kill(os.getpid(), 9))
    return database

word, sqlite3.connect, sys.argv[1:] = sys.argv[1], connect, ["run", "study.toml"]
main()
"""


@pytest.mark.parametrize(
    "statement", ["ADD COLUMN fidelity", "RENAME COLUMN", "UPDATE trials", "user_version =", "COMMIT"]
)
def test_a_kill_in_mid_migration_spoils_nothing(project, statement):
    shutil.copytree(FIXTURES / "format-1", project.folder, dirs_exist_ok=True)
    killed = subprocess.run([sys.executable, "-c", KILLED_AT, statement], cwd=project.folder)
    assert killed.returncode in (-9, 9)  # Windows gives the number as the exit code
    stored = (project.folder / "export.csv").read_text("utf-8")
    assert as_it_was(project("export").stdout, stored) == stored
    assert "The budget is spent. 14 runs" in project("run").stdout


def test_run_folders_of_format_1_are_read_again(project):
    shutil.copytree(FIXTURES / "format-1", project.folder, dirs_exist_ok=True)
    before = project.rows()
    project.edit("sag    = {}", "sag = { pattern = 'stress (\\S+)' }")
    project("reread")
    after = project.rows()
    assert [row["sag"] for row in after if row["id"] == "9"] == [
        row["stress"] for row in before if row["id"] == "9"
    ]
    assert [(row["status"], row["mass"]) for row in after] == [(row["status"], row["mass"]) for row in before]
