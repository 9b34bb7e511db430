import pytest
from typer.testing import CliRunner

from parsimo.cli.commands import app


@pytest.fixture
def cli(project, monkeypatch):
    """Runs a subcommand on the project's study in this process, so that errors arrive as exceptions."""
    monkeypatch.chdir(project.folder)

    def invoke(command, *arguments, study="study.toml"):
        done = CliRunner().invoke(app, [command, study, *map(str, arguments)], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.stdout

    return invoke
