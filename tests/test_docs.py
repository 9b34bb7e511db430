"""Runs each page's examples as printed, in an empty folder.

A block with `title="name"` is saved as that file. Of the others, `python` blocks run in one process for
the page, each `$` line of a `console` block runs in a shell, and `toml` blocks are parsed.
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

from parsimo.cli.commands import app
from parsimo.files import schema

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+)")?\n((?s:.*?))^```', re.MULTILINE)


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command,
        shell=isinstance(command, str),
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path):
    program = []
    for language, title, text in BLOCK.findall(page.read_text("utf-8")):
        if title:
            (tmp_path / title).write_text(text, "utf-8")
        elif language == "python":
            program.append(text)
        elif language == "toml":
            assert tomllib.loads(text)
        elif language == "console":
            for line in re.findall(r"^\$ (.*)", text, re.MULTILINE):
                run(line if os.name == "nt" else ["bash", "-o", "pipefail", "-c", line], tmp_path)
    (tmp_path / "page.py").write_text("\n".join(program), "utf-8")
    run([sys.executable, "page.py"], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)", BLOCK.sub("", page.read_text("utf-8"))
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text("utf-8")] == []


def test_the_references_name_every_key_command_and_flag():
    tables = (
        schema.StudyTable,
        schema.VariableTable,
        schema.OutputTable,
        schema.SimulationTable,
        schema.StepTable,
    )
    page = "".join((ROOT / "docs" / name).read_text("utf-8") for name in ("study-file.md", "reading.md"))
    assert [
        key for table in tables for key in table.model_fields if not re.search(rf"`\[?{key}\b", page)
    ] == []
    commands = typer.main.get_command(app).commands
    flags = [
        flag
        for command in commands.values()
        for each in command.params
        for flag in each.opts
        if flag[0] == "-"
    ]
    page = (ROOT / "docs/command.md").read_text("utf-8")
    assert [each for each in (*(f"parsimo {name}" for name in commands), *flags) if each not in page] == []
